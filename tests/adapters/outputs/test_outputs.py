import csv
import errno
import io
import os
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from adapters.outputs.alarm_lines import AlarmNotices
from adapters.outputs.choose import check_outputs, open_outputs
from adapters.outputs.settings import OutputSettings
from adapters.store.recovery import build_monitor
from stream.errors import ForebandError
from stream.events import Readings, format_time
from tests.live import START, configure, events_in

HEADER = "sensor,time,value,forecast,lower,upper,outside\n"


def outcome(values=(1.0,), sensor="tank", times=None, dated=True):
    times = START + np.arange(len(values)) if times is None else times
    return build_monitor(configure()).apply(Readings.of(sensor, times, values, dated=dated))[0]


def sink_for(path, append=False):
    key = "alarms" if path.suffix == ".jsonl" else "forecasts"
    return open_outputs(OutputSettings(**{key: str(path)}), append=append)[0]


async def write(path, output, append=False):
    sink = sink_for(path, append)
    await sink.write(output)
    await sink.close()


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("dated", [True, False])
async def test_rows_read_back_at_full_precision(tmp_path, dated):
    random = np.random.default_rng(0)
    times = np.concatenate([[-1.5, 0.0, START], START + random.uniform(0, 5, 47)])
    output = outcome(random.normal(size=50) * 10.0 ** random.integers(-9, 9, 50), times=times, dated=dated)
    await write(tmp_path / "f.csv", output)
    rows = table(tmp_path / "f.csv")
    assert rows[0]["forecast"] == rows[0]["lower"] == ""
    assert [row["time"] if dated else float(row["time"]) for row in rows] == [format_time(t, dated) for t in times]
    for name, column in (("value", "values"), ("forecast", "forecast"), ("lower", "lower"), ("upper", "upper")):
        np.testing.assert_array_equal([float(row[name] or "nan") for row in rows], getattr(output.forecasts, column))
    assert [row["outside"] == "true" for row in rows] == output.forecasts.outside.tolist()


@pytest.mark.parametrize(("name", "cell"), [('a,"b"\nc', 'a,"b"\nc'), ("=1+1", "'=1+1"), ("Druck °C", "Druck °C")])
async def test_a_name_stays_one_cell_of_text(tmp_path, name, cell):
    await write(tmp_path / "f.csv", outcome(sensor=name))
    assert [row["sensor"] for row in table(tmp_path / "f.csv")] == [cell]


async def test_parquet_holds_the_same_rows(tmp_path):
    await write(tmp_path / "f.parquet", outcome([1.0, 3.0]))
    rows = pq.read_table(tmp_path / "f.parquet").to_pylist()
    assert [(row["value"], row["forecast"], row["time"].timestamp()) for row in rows] == [
        (1.0, None, START),
        (3.0, 1.0, START + 1),
    ]


@pytest.mark.parametrize("tail", ["", "tank,2023-11-", "\0" * 100])
async def test_appending_mends_a_torn_line_and_keeps_one_header(tmp_path, tail):
    path = tmp_path / "f.csv"
    await write(path, outcome())
    whole = path.read_text()
    path.write_text(whole + tail)
    await write(path, outcome(), append=True)
    assert path.read_text() == whole + whole.removeprefix(HEADER)


async def test_a_torn_first_alarm_is_mended(tmp_path):
    (tmp_path / "a.jsonl").write_text('{"id": "12')
    await write(tmp_path / "a.jsonl", outcome([500.0]), append=True)
    assert [event["event"] for event in events_in(tmp_path / "a.jsonl")] == ["raised"]


def test_a_file_of_something_else_is_not_appended_to(tmp_path):
    (tmp_path / "f.csv").write_text("time,pressure\n1,2")
    with pytest.raises(ForebandError, match="holds something else"):
        sink_for(tmp_path / "f.csv", append=True)
    assert (tmp_path / "f.csv").read_text() == "time,pressure\n1,2"


async def test_an_earlier_output_is_kept_if_nothing_comes_to_replace_it(tmp_path):
    (tmp_path / "f.csv").write_text("earlier")
    await sink_for(tmp_path / "f.csv").close()
    assert (tmp_path / "f.csv").read_text() == "earlier"


@pytest.mark.parametrize("rotate", [lambda path: path.rename(f"{path}.1"), lambda path: os.truncate(path, 0)])
async def test_a_rotated_file_begins_again_with_its_header(tmp_path, rotate):
    sink = sink_for(tmp_path / "f.csv", append=True)
    await sink.write(outcome([1.0]))
    await sink.flush()
    rotate(tmp_path / "f.csv")
    await sink.write(outcome([2.0]))
    await sink.close()
    assert [row["value"] for row in table(tmp_path / "f.csv")] == ["2"]


async def test_a_line_cut_short_by_a_full_disk_is_finished_when_there_is_room(tmp_path, monkeypatch):
    room = len(HEADER) + 10

    class Limited(io.FileIO):
        def write(self, data):
            if not (free := room - self.tell()):
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[:free])

    monkeypatch.setattr(io, "FileIO", Limited)
    sink = sink_for(tmp_path / "f.csv", append=True)
    await sink.write(outcome([1.0, 2.0]))
    with pytest.raises(ForebandError, match=r"cannot write .*f\.csv: No space"):
        await sink.flush()
    room = 10_000
    await sink.close()
    assert [(row["sensor"], row["value"]) for row in table(tmp_path / "f.csv")] == [("tank", "1"), ("tank", "2")]


@pytest.mark.parametrize(
    ("names", "live", "said"),
    [
        ({"forecasts": "./log.csv"}, False, "also an input"),
        ({"forecasts": "out", "alarms": "out"}, False, "also given to --forecasts"),
        ({"alarms": "."}, False, "is a folder"),
        ({"alarms": "missing/a.jsonl"}, False, "no folder missing"),
        ({"forecasts": "f.csv.gz"}, False, "not written"),
        ({"forecasts": "f.parquet"}, True, "write CSV"),
    ],
)
def test_a_harmful_output_is_refused(tmp_path, monkeypatch, names, live, said):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ForebandError, match=said):
        check_outputs(OutputSettings(**names), [Path("log.csv")], append=live, live=live)


async def test_notices_are_few_in_a_flood_and_cannot_steer_a_terminal(caplog):
    caplog.set_level("INFO", "adapters")
    notices, output = AlarmNotices(), outcome([500.0], sensor="a\x1b[2J")
    for _ in range(25):
        await notices.write(output)
    await notices.close()
    assert (len(caplog.messages), caplog.messages[-1]) == (11, "and 15 more alarm events")
    assert r"a\x1b[2J" in caplog.messages[0]
