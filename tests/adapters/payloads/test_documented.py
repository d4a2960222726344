"""The table of formats in docs/payloads.md."""

import re
from pathlib import Path

import numpy as np

from adapters.payloads.decoder import PayloadDecoder
from adapters.payloads.settings import PayloadSettings
from stream.events import Message


def test_each_payload_in_the_docs_gives_the_readings_beside_it():
    page = (Path(__file__).parents[3] / "docs/payloads.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| [^|]+ \| `([^|]+)` \| (`t.* = .*) \|$", page)
    assert len(rows) >= 15
    for payload, shown in rows:
        found = {}
        for sample in PayloadDecoder(PayloadSettings()).decode(Message("t", payload.encode(), 1.7e9)).samples:
            found.setdefault(sample.sensor, []).extend(f"{value:g}" for value in np.atleast_1d(sample.value))
        assert "; ".join(f"`{sensor}` = {', '.join(values)}" for sensor, values in found.items()) == shown
