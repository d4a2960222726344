"""The soak's verdicts must be able to go either way."""

import asyncio

import pytest

from adapters.config.schema import Config
from adapters.pipeline import drive
from benchmarks import soak
from stream.events import Message
from tests.live import Items

SENT = 10_200


def missed(figures):
    return [figure.work for figure in figures if not figure.met]


@pytest.fixture(scope="module")
def rows(tmp_path_factory):
    folder = tmp_path_factory.mktemp("soak")
    source = Items([Message(topic, payload, 0) for topic, payload in soak.messages(0, SENT)])
    asyncio.run(drive(source, Config(output={"forecasts": str(folder / "f.csv")})))
    return (folder / "f.csv").read_text().splitlines()


def relearned(row):
    sensor, time, value, _, *rest = row.split(",")
    return ",".join([sensor, time, value, "", *rest])


@pytest.mark.parametrize(
    ("spoil", "verdicts"),
    [
        (lambda rows: rows, []),
        (lambda rows: rows[:-1], ["Lost"]),
        (lambda rows: rows[:77] + rows[78:], ["Lost"]),
        (lambda rows: rows + rows[-1:], ["Forecast twice"]),
        (lambda rows: [*rows[:-1], relearned(rows[-1])], ["Forecast otherwise than by an unbroken run"]),
    ],
)
def test_one_wrong_row_fails_the_audit(rows, spoil, verdicts, tmp_path):
    (path := tmp_path / "f.csv").write_text("\n".join(spoil(rows)) + "\n")
    assert missed(soak.audit(path, SENT)) == verdicts


@pytest.mark.parametrize(
    ("extra", "verdicts"),
    [
        (lambda second: second % 7, []),
        (lambda second: second / 8, ["Memory in the last tenth"]),
        (lambda second: 50 * (425 < second < 440), ["Memory in the burst"]),
    ],
)
def test_a_leak_or_a_swelling_in_the_burst_is_not_flat(extra, verdicts):
    assert missed(soak.flatness([(second, 300 + extra(second)) for second in range(600)], 600)) == verdicts
