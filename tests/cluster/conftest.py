import pytest

from tests.cluster.fleet import open_fleet


@pytest.fixture
def tansu():
    """A module whose tests pause the broker, or put a gate before it, overrides this with its own."""


@pytest.fixture
def fleet(tmp_path, mosquitto, tansu):
    with open_fleet(tmp_path, mosquitto, tansu) as fleet:
        yield fleet
        print(fleet.logs())
