from dataclasses import replace

import numpy as np

from adapters.outputs.summary import format_summary
from stream.engine.core import Engine
from stream.events import Change, Readings
from stream.roster.settings import Settings


def summaries(**signals):
    engine = Engine(Settings())
    for name, values in signals.items():
        engine.process(Readings.of(name, np.arange(len(values)), values))
    return list(engine.summaries())


def healthy(**changes):
    (summary,) = summaries(flow=np.random.default_rng(0).normal(size=3000))
    plain = {"relative_error": 0.714, "coverage": 0.9912, "process_alarms": 0, "withheld": {}, "changes": ()}
    return replace(summary, **plain | changes)


def test_a_row_gives_readings_skipped_error_coverage_and_alarms():
    lines = format_summary([healthy(missing=12, process_alarms=2, sensor_alarms=1)], ["3 lines were torn"]).split("\n")
    assert lines[0] == "3,000 readings from 1 sensor, 3 alarms."
    assert lines[2].split(maxsplit=6) == ["flow", "3,000", "12", "0.71", "99.1%", "3", "1 about the sensor itself"]
    assert lines[-1] == "3 lines were torn"


def test_young_constant_and_empty_channels_are_each_named_once():
    text = format_summary(summaries(young=[1, 2, 3], stuck=[7.5] * 500, empty=[np.nan] * 4))
    assert [text.count(name) for name in ("young", "stuck", "empty")] == [1, 1, 1]
    assert "still warming up" in text
    assert "Never moved: stuck at 7.5." in text
    assert "Never gave a value: empty (4 skipped)." in text


def test_a_sensor_whose_model_was_just_changed_keeps_its_row():
    before, after = Engine(Settings(model="ses")), Engine(Settings())
    before.process(Readings.of("flow", [0, 1, 2], [1, 2, 3]))
    after.restore(before.save())
    assert format_summary(after.summaries()).split("\n")[-1].split()[:2] == ["flow", "0"]


def test_ten_thousand_sensors_fit_a_screen_with_the_alarmed_one_first():
    one = healthy()
    many = [replace(one, sensor=f"s{n}", never_moved=n % 2 == 0, backward_times=1) for n in range(10_000)]
    many[7777] = replace(many[7777], process_alarms=4)
    lines = format_summary(many).split("\n")
    assert len(lines) < 30
    assert lines[2].split()[0] == "s7777"
    assert lines[22].split()[:3] == ["(4,980", "more)", "14,940,000"]
    assert lines[-2].endswith("and 4,992 more.")


def test_names_cannot_command_the_terminal_or_forge_a_line():
    text = format_summary([healthy(sensor="a\x1b[2J\nb\u202e\udc80"), healthy(sensor="x" * 500 + "/end")], ["\x07"])
    assert all(line.isprintable() and len(line) < 120 for line in text.split("\n"))
    assert r"a\x1b[2J\nb\u202e\udc80" in text
    assert "x/end" in text


def test_no_sensors():
    assert format_summary([], ["why"]) == "No readings.\nwhy"


def test_incidents_are_listed_a_line_each_once_one_has_several_alarms():
    lone = {"time": 5.0, "cleared": 9.0, "severity": "medium", "alarms": 1, "message": "a is high."}
    upset = lone | {"cleared": None, "alarms": 3, "message": "b left first."}
    assert "incident" not in format_summary([healthy()], incidents=[lone])
    assert format_summary([healthy()], incidents=[lone, upset]).split("\n")[-3:] == [
        "2 incidents:",
        "  5.0 (medium, 1 alarm): a is high.",
        "  5.0 (medium, 3 alarms, not ended): b left first.",
    ]


def test_a_sensor_that_was_reset_is_not_said_to_have_given_no_value():
    engine = Engine(Settings())
    engine.process(Readings.of("flow", [0, 1], [1.0, 2.0]))
    engine.reset("flow", 2.0)
    assert "Never" not in format_summary(engine.summaries())


def test_changes_and_withheld_faults_are_listed():
    change = Change("flow", "level", 50.0, 58.0, 7.0, "flow\x1b has changed.", dated=False)
    sensors = [
        healthy(changes=(change,), withheld={"habit": 1}),
        healthy(sensor="b", withheld={"shelved": 1, "habit": 2}),
    ]
    assert format_summary(sensors).split("\n")[-5:] == [
        "Changed, and accepted only by a timer:",
        "  7.0: flow\\x1b has changed.",
        "Withheld: 4 faults.",
        "  3 habit, as the sensor has done the like from the start: b (2), flow (1)",
        "  1 shelved, as an operator had shelved the sensor: b",
    ]


def test_a_sensor_that_is_not_judged_is_named_with_the_reason():
    lines = format_summary([healthy(sensor="flow", not_judged="it is frozen")]).split("\n")
    assert (lines[2].endswith("not judged"), lines[-1]) == (True, "Not judged, as it is frozen: flow.")
