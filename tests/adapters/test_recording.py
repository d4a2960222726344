import gzip
import random
from pathlib import Path

import pytest

from adapters.files.reader import read_logs
from adapters.files.settings import InputSettings
from adapters.recording import RecordingWriter
from stream.errors import ForebandError
from stream.events import Message, Tick

# Saved by the first release. It is never written again: every later version must read it.
SAVED = Path(__file__).parent / "fixtures" / "recording-1.jsonl"
START = 1_700_000_000.0


def read(path):
    return read_logs([str(path)], InputSettings(), None)


def entries(path):
    return [entry for item in read(path) for entry in ([item] if isinstance(item, Tick) else item)]


def write(path, *items):
    with RecordingWriter(path) as writer:
        for item in items:
            writer.write(item)


def test_the_first_version_still_opens():
    birth = bytes.fromhex("08e8d795ffbc31120f0a056c6576656c1001200250a9ff03")
    assert entries(SAVED) == [
        Tick(START, resumed=True),
        Message("tank/level", b"4.5", START + 0.25, retained=True),
        Message("tank/level", b'{"time": 1700000000.5, "value": 4.75}', START + 0.5),
        Tick(START + 1),
        Message("spBv1.0/plant/NBIRTH/edge", birth, START + 1.25),
        Message("weld/current", b'{"time":1700000001.5,"rate":4000,"values":[180.5,181,null]}', START + 1.5),
        Message("küche/°C", b"", START + 1.75),
        Tick(START + 2),
    ]


def test_any_payload_and_time_come_back_exactly(tmp_path):
    rng = random.Random(0)
    sent = [Message('a\n"\u2028', rng.randbytes(rng.randrange(4)), START + rng.random()) for _ in range(5000)]
    write(tmp_path / "r", *sent)
    assert entries(tmp_path / "r") == sent


@pytest.mark.parametrize(
    "change",
    [gzip.compress, lambda data: b"\xef\xbb\xbf" + data, lambda data: data.replace(b"\n", b"\r\n"), bytes.rstrip],
)
def test_a_copy_saved_another_way_reads_the_same(change, tmp_path):
    (copy := tmp_path / "copy").write_bytes(change(SAVED.read_bytes()))
    assert entries(copy) == entries(SAVED)


def test_a_long_payload_comes_back(tmp_path):
    write(tmp_path / "r", message := Message("a", bytes(2 << 20), START))
    assert entries(tmp_path / "r") == [message]


def test_a_power_cut_at_any_byte_costs_only_the_torn_line(tmp_path):
    data, whole, path = SAVED.read_bytes(), entries(SAVED), tmp_path / "r"
    for cut in range(data.index(b"\n"), len(data), 7):
        path.write_bytes(data[:cut])
        write(path, Tick(START + 9))
        kept = data[: cut + 1].count(b"\n") - 1
        assert entries(path) == [*whole[:kept], Tick(START + 9)]


def test_damaged_lines_are_named_then_counted(tmp_path, caplog):
    (path := tmp_path / "r").write_bytes(SAVED.read_bytes() + b'{"time":1,"topic":"a","base64":"!"}\n[]\n' * 50)
    assert entries(path) == entries(SAVED)
    list(logs := read(path))
    assert "line 10 skipped" in caplog.text and "100 bad rows" in logs.remarks()[0]


def test_a_newer_version_is_refused_and_left_alone(tmp_path):
    (path := tmp_path / "r").write_bytes(data := SAVED.read_bytes().replace(b'"version": 1', b'"version": 2'))
    for use in (entries, write):
        with pytest.raises(ForebandError, match="version 2"):
            use(path)
    assert path.read_bytes() == data


def test_two_recorders_cannot_share_a_file(tmp_path):
    with RecordingWriter(tmp_path / "r"), pytest.raises(ForebandError, match="another process"):
        RecordingWriter(tmp_path / "r")
