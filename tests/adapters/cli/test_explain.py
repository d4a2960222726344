import contextlib
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from adapters.cli.main import main
from adapters.store.sqlite_store import SqliteStore
from stream.events import Message
from stream.intake.topics import LOCAL_COMMAND
from stream.protocols import Delivery
from tests.live import START

STEP = 1500  # the row at which flow leaps by 80 deviations, and the pump is said to stop


def write_log(name, rows=range(2000), *, dated=True):
    values = np.random.default_rng(0).normal(20, 1, 2000)
    values[STEP:] += 80
    lines = (f"{at(row) if dated else row},{values[row]:.3f},{int(row < STEP - 5)}\n" for row in rows)
    Path(name).write_text("time,flow,running\n" + "".join(lines))


def at(row):
    return datetime.fromtimestamp(START + row, UTC).isoformat().removesuffix("+00:00")


@pytest.fixture
def explain(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_log("log.csv")

    def run(time, *flags, sensor="flow", log="log.csv", code=0):
        capsys.readouterr()
        assert main(["explain", log, "--sensor", sensor, "--at", str(time), *flags]) == code
        return "".join(capsys.readouterr())

    return run


def test_it_shows_each_measure_beside_its_band_and_the_rule(explain):
    calm, raised, later = (explain(at(row)) for row in (STEP - 100, STEP, STEP + 20))
    assert f"at {at(STEP - 100)}Z." in calm and "Verdict: normal" in calm and "  outside" not in calm
    assert "  outside" in raised and "Raised (" in raised and "Verdict: raised" in raised
    assert "Standing (" in later and "Verdict: standing" in later


def test_the_time_is_read_as_the_log_s_own(explain):
    assert "Verdict: raised" in explain(at(STEP), "--timezone", "Europe/Berlin")
    assert "Verdict: raised" in explain(START + STEP)
    write_log("bare.csv", dated=False)
    assert "at 1500.0 s, its first reading after" in explain(STEP - 0.5, log="bare.csv")


@pytest.mark.parametrize(
    ("time", "sensor", "said"),
    [
        (at(0), "flw", "no sensor named flw; among its 2 are flow"),
        (at(2000), "flow", f"run from {at(0)}Z to {at(1999)}Z"),
        (at(-1), "flow", f"begin at {at(0)}Z"),
        ("noon", "flow", "is not a time"),
        ("nan", "flow", "is not a time"),
    ],
)
def test_a_wrong_sensor_or_time_is_named(explain, time, sensor, said):
    assert said in explain(time, sensor=sensor, code=2)


@pytest.mark.parametrize("row", [STEP, STEP + 20])
def test_suppression_is_told_with_its_rule(explain, row):
    Path("plant.toml").write_text('[[handling.suppress]]\nmatch = "flow"\nwhen = "running"\nbelow = 0.5')
    last = [line for line in explain(at(row), "--config", "plant.toml").splitlines() if line.startswith("Withheld")]
    assert "suppressed" in last[0] and "running is below 0.5" in last[0]


def test_it_carries_on_from_a_state_with_its_shelves_and_writes_nothing(explain, tmp_path):
    write_log("first.csv", range(1400))
    write_log("second.csv", range(1400, 2000))
    assert main(["replay", "first.csv", "--state", "state"]) == 0
    shelve = b'{"action": "shelve", "target": "flow", "duration": "1h", "reason": "new seal"}'
    with contextlib.closing(SqliteStore(Path("state"))) as store:
        store.commit([Delivery([Message(LOCAL_COMMAND, shelve, START + 1400)])], [])

    def everything():
        return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in tmp_path.rglob("*")}

    before, flags = everything(), ["--state", "state", "--alarms", "a.jsonl", "--report", "r.html"]
    said = explain(at(STEP), *flags, log="second.csv")
    assert "Withheld: shelved" in said and "new seal" in said and "Ignored, as" in said
    assert "judged afresh" in explain(at(1000), *flags)
    assert "holds no saved state" in explain(at(1000), "--state", "other")
    assert everything() == before
