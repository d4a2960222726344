import os
import uuid

import pytest

from tests.cluster.fleet import Fleet
from tests.cluster.tansu import Tansu


@pytest.fixture
def tansu(tmp_path):
    with Tansu(tmp_path) as broker:
        yield broker


@pytest.fixture
def fleet(request, tmp_path, mosquitto):
    """On the broker in FOREBAND_TEST_KAFKA, or else on a private Tansu."""
    real = os.environ.get("FOREBAND_TEST_KAFKA")
    address = real or request.getfixturevalue("tansu").address
    fleet = Fleet(tmp_path, mosquitto, address, f"foreband-test-{uuid.uuid4().hex[:8]}", on_tansu=not real)
    yield fleet
    fleet.close()
