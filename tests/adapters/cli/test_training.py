"""A fleet is trained from a file for each well."""

import asyncio
import json
from pathlib import Path

import numpy as np
import pytest

from adapters.cli.main import main
from adapters.pipeline import drive
from adapters.store.desk import open_desk
from stream.events import format_time
from stream.protocols import Delivery
from tests.live import START, Items, configure, messages

FILES = [f"w{number}.csv" for number in (1, 2, 3)]
TRAIN = ["replay", *FILES, "--model", "ses", "--state", "state"]
BY_FILE = ["--sensor-prefix", "wells/{file}/"]


def write(name, values, first=0):
    Path(name).write_text("time,p\n" + "".join(f"{START + first + n},{y:.2f}\n" for n, y in enumerate(values)))


@pytest.fixture
def say(tmp_path, monkeypatch, capsys):
    """Each well has its own level, and a fault from row 1000 to 1100."""
    monkeypatch.chdir(tmp_path)
    for number, name in enumerate(FILES):
        values = np.random.default_rng(number).normal(100 * (number + 1), 1, 2000)
        write(name, values + 50 * (np.arange(2000) // 100 == 10))

    def say(*arguments, code=0):
        capsys.readouterr()
        assert main(arguments) == code
        return "".join(capsys.readouterr())

    return say


class Live(Items):
    async def deliveries(self, position):
        yield Delivery(messages("wells/w2/p", [300.0] * 5, 2000))


def history():
    with open_desk(Path("state")) as desk:
        return desk.history(100)


def test_files_that_overlap_are_refused_before_anything_is_learned(say):
    assert "--sensor-prefix '{file}/'" in say(*TRAIN, code=2) and not Path("state").exists()
    assert "same times as w1.csv" in say("replay", *FILES, code=2)
    assert "from 1 sensor" in say(*TRAIN, "--merge")


def test_files_that_only_touch_or_are_out_of_order_are_one_series(say):
    for name, first in zip(FILES, (99, 198, 0), strict=True):
        write(name, np.arange(100) % 7, first)
    assert "from 1 sensor" in say(*TRAIN)


async def test_training_names_each_well_and_leaves_nothing_to_acknowledge(say):
    await asyncio.to_thread(say, *TRAIN, *BY_FILE)
    trained = history()
    assert [(each["sensor"], each["event"]) for each in trained if each["event"] != "cleared"] == [
        (f"wells/w{number}/p", "raised") for number in (1, 2, 3)
    ]
    assert json.loads(say("alarms", "list", "--state", "state", "--json"))["unacknowledged"] == []

    await drive(Live(), configure(state="state", model="ses", high=None, min_band=0), live=True)
    assert [each.get("training") for each in history()] == [True] * len(trained) + [None]
    await asyncio.to_thread(say, *TRAIN, *BY_FILE)
    (alarm,) = json.loads(say("alarms", "list", "--state", "state", "--json"))["alarms"]
    assert (alarm["sensor"], alarm["acknowledged_by"]) == ("wells/w2/p", None)


def test_a_marked_stretch_is_not_learned_and_is_counted(say):
    stretch = f"{format_time(START + 1000, True)}..{format_time(START + 1100, True)}"
    said = say(*TRAIN, *BY_FILE, "--leave-out", f"wells/w1/*@{stretch}", "--leave-out", f"wells/w9/*@{stretch}")
    assert {each["sensor"] for each in history()} == {"wells/w2/p", "wells/w3/p"}
    assert "by --leave-out: 100" in said and f"wells/w9/*@{stretch} covered no reading" in said
    assert "FROM..UNTIL" in say(*TRAIN, *BY_FILE, "--leave-out", "2026-03-01", code=2)


def test_a_second_report_says_that_the_log_was_already_read(say):
    for _ in range(2):
        say("replay", "w1.csv", "--model", "ses", "--state", "state", "--report", "r.html")
    assert "already read" in (page := Path("r.html").read_text()) and "No alarm was raised" not in page
