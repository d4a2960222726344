import json
import re
from pathlib import Path

import numpy as np
import pytest

from adapters.cli.main import main

EXAMPLES = Path(__file__).parents[3] / "examples"
QUICK = ["--model", "ses", "--compare", "holt"]


@pytest.fixture
def evaluate(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def evaluate(*arguments, status=0):
        assert main(["evaluate", *map(str, arguments)]) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in arguments else printed.err if status else printed.out

    return evaluate


def write_log(name="log.csv", *, high=(), faults=(), rows=1000):
    """A level near 5 that is 20 in the `high` spans, a dead channel, and a label."""
    level, label = np.random.default_rng(0).normal(5, 0.1, rows), np.zeros(rows, int)
    for start, end in high:
        level[start:end] += 15
    for start, end in faults:
        label[start:end] = 1
    lines = (f"{time},{level[time]:.3f},0,{label[time]}\n" for time in range(rows))
    Path(name).write_text("time,level,dead,fault\n" + "".join(lines))
    Path("limit.toml").write_text("judge = 'none'\nhigh = 10")
    return name


def test_the_table_ranks_the_models_and_marks_the_one_in_use(evaluate):
    lines = evaluate(write_log(), *QUICK, "--columns", "level,dead").splitlines()
    assert lines[0] == "level: 900 readings scored one step ahead, with 99% intervals"
    assert re.split(r"\s\s+", lines[1].strip()) == ["model", "MAE", "MAPE", "error/naive", "coverage", "interval score"]
    assert re.fullmatch(r"  ses +0\.0\d+ +1\.\d+% +0\.7\d\d +9\d\.\d% +0\.\d+  in use", lines[2])
    assert lines[3].startswith("  holt")
    assert lines[-1] == "Never moved, so not scored: dead."


def test_a_period_brings_in_the_seasonal_models(evaluate):
    models = evaluate(EXAMPLES / "room.csv", *QUICK, "--period", 48, "--json")["sensors"]["temperature"]["models"]
    assert len(models) == 5
    assert models["winters(period=48)"]["mae"] < models["ses"]["mae"]


def test_rules_stay_in_force_for_the_configured_model_alone(evaluate):
    Path("rules.toml").write_text("model = 'ses'\n[[sensor]]\nmatch = 'level'\nmodel = 'holt'\nlevel = 0.5")
    level = evaluate(write_log(), "--config", "rules.toml", "--compare", "ses", "--compare", "holt", "--json")
    level = level["sensors"]["level"]
    assert level["models"]["as configured"] == level["models"]["holt"] != level["models"]["ses"]
    assert level["models"]["ses"]["coverage"] == pytest.approx(0.5, abs=0.05)


def test_alarms_are_held_against_the_labels(evaluate):
    log = write_log(high=[(203, 210), (400, 405), (612, 615)], faults=[(200, 220), (600, 610), (800, 810)])
    flags = [*QUICK, "--config", "limit.toml", "--label", "fault", "--sensitivities", "1"]
    result = evaluate(log, *flags, "--json")
    (scores,) = result["sensitivities"]
    assert list(result["sensors"]) == ["level"]
    assert [(fault["start"], fault["delay"]) for fault in scores["faults"]] == [(200, 3), (600, None), (800, None)]
    assert (scores["caught"], scores["false_alarms"], scores["normal_time"]) == (1, 2, pytest.approx(959))
    assert 8 <= scores["normal_time_in_alarm"] < 100

    lines = evaluate(log, *flags, "--grace", "5s", "--columns", "level").splitlines()
    assert re.fullmatch(r"  1 +2 of 3 +7\.5 s +1 +91\.5 +\d+\.\d%  in use", lines[-6])
    assert lines[-4] == "Missed at every sensitivity: at 800.0."
    assert lines[-2] == "Recommended: --sensitivity 1 (in use). That catches 2 of 3 with 1 false call."


def test_both_tables_count_the_same_faults_whatever_labels_are_empty(evaluate):
    log = Path(write_log(high=[(203, 210), (595, 598)], faults=[(200, 260), (600, 610), (800, 810)]))
    head, *rows = log.read_text().splitlines()
    empty = {*range(220, 230), *range(590, 600)}
    log.write_text("\n".join([head, *(row[:-1] if time in empty else row for time, row in enumerate(rows))]) + "\n")
    printed = evaluate(log, *QUICK, "--config", "limit.toml", "--label", "fault", "--sensitivities", "1")
    assert re.findall(r"\d+ of \d+", printed) == ["2 of 3"] * 3
    assert "A fault lasts until the next normal row" in printed


@pytest.mark.parametrize(("normal", "fault"), [("", "1"), ("false", "true"), ("0", "107")])
def test_labels_are_read_as_people_write_them(evaluate, normal, fault):
    log = Path(write_log(high=[(203, 210), (400, 405)], faults=[(200, 220), (600, 610)]))
    log.write_text(log.read_text().replace(",0\n", f",{normal}\n").replace(",1\n", f",{fault}\n"))
    scores = evaluate(log, *QUICK, "--config", "limit.toml", "--label", "Fault", "--json")["sensitivities"][0]
    assert (len(scores["faults"]), scores["caught"], scores["false_alarms"]) == (2, 1, 1)


def test_each_sensitivity_gives_the_alarms_of_a_replay(evaluate):
    log, flags = EXAMPLES / "well-labelled.csv.gz", ["--preset", "well", "--model", "ses"]
    result = evaluate(log, *flags, "--compare", "ses", "--label", "fault", "--sensitivities", "0.1,10", "--json")
    dull, usual, keen = result["sensitivities"]
    assert dull["caught"] <= usual["caught"] > 0
    assert dull["false_alarms"] < keen["false_alarms"]

    replay = ["replay", str(log), *flags, "--columns", "pressure,temperature", "--sensitivity", "10", "--alarms", "a"]
    assert main(replay) == 0
    events = map(json.loads, Path("a").read_text().splitlines())
    raised = [event["time"] for event in events if (event["event"], event["category"]) == ("raised", "process")]
    labels = dict(np.loadtxt(log, str, delimiter=",", usecols=(0, 3)))
    assert keen["false_alarms"] == sum(labels[time] == "0" for time in raised)


def test_files_are_scored_separately_and_added_up(evaluate):
    logs = write_log("a.csv", high=[(300, 310)], faults=[(300, 330)]), write_log("b.csv", faults=[(300, 330)])
    result = evaluate(*logs, *QUICK, "--config", "limit.toml", "--label", "fault", "--separately", "--json")
    assert result["sensors"]["level"]["scored"] == 1800
    faults = result["sensitivities"][0]["faults"]
    assert [(fault["where"], fault["delay"]) for fault in faults] == [("a.csv", 0), ("b.csv", None)]


def test_many_sensors_get_one_table_and_names_cannot_steer_the_terminal(evaluate):
    values = np.random.default_rng(0).normal(size=(200, 12))
    values[:, 0] = 1
    header = ",".join(["time", "de\x1b[2Jad", *"abcdefghijk"])
    np.savetxt("wide.csv", np.column_stack([np.arange(200), values]), "%g", ",", header=header, comments="")
    printed = evaluate("wide.csv", *QUICK)
    assert printed.startswith("All 11 sensors (--columns or --json shows them one by one)\n")
    assert "\x1b" not in printed


def test_a_recording_of_messages_is_evaluated(evaluate):
    recording = Path(__file__).parents[1] / "fixtures" / "recording-1.jsonl"
    result = evaluate(recording, *QUICK, "--skip", 1, "--json")
    assert result["sensors"]["weld/current"]["naive_mae"] == 0.5
    assert "tank/level" in result["too_short"]


@pytest.mark.parametrize(
    ("flags", "says"),
    [
        (["--label", "faults"], "no column named 'faults'; did you mean fault?"),
        (["--compare", "hlot"], "did you mean holt?"),
        (["--skip", "5000"], "lower --skip"),
        (["--grace", "1m"], "name their column with --label"),
        (["--label", "fault", "--grace", "soon"], "--grace: 'soon' is not a duration"),
        (["--label", "fault", "--sensitivities", "1,99"], "--sensitivities: should be less than or equal to 10"),
    ],
)
def test_a_mistake_is_named(evaluate, flags, says):
    assert says in evaluate(write_log(), *QUICK, *flags, status=2).splitlines()[-1]


def test_a_horizon_is_scored_beside_the_last_value_and_the_last_season(evaluate):
    flags = [EXAMPLES / "room.csv", "--model", "ses(alpha=1)", "--compare", "auto", "--horizon", 10]
    scores = evaluate(*flags, "--json")["sensors"]["temperature"]
    assert scores["season"] == 48
    assert scores["models"]["ses(alpha=1.0)"]["against_naive"] == pytest.approx(1)
    assert scores["models"]["auto"]["against_naive"] < 0.5
    values = np.loadtxt(EXAMPLES / "room.csv", delimiter=",", skiprows=1, usecols=1)
    last, season = (np.abs(values[109:] - values[109 - back : -back]).mean() for back in (10, 48))
    assert scores["naive_mae"] == pytest.approx(last, rel=0.05)
    assert scores["against_season"]["ses(alpha=1.0)"] == pytest.approx(last / season, rel=0.1)
    printed = evaluate(*flags)
    assert "scored 10 steps ahead" in printed and "error/season" in printed


def test_incidents_are_scored_row_by_row_and_an_opening_can_be_the_warm_up(evaluate):
    log = Path(write_log(high=[(203, 210), (400, 405)], faults=[(200, 220), (600, 610)]))
    flags = [*QUICK, "--label", "fault", "--sensitivities", "1", "--json"]
    (scores,) = evaluate(log, *flags, "--config", "limit.toml")["sensitivities"]
    figures = scores["by_incident"]
    assert (figures["caught"], figures["faults"], figures["false"], figures["alarms_per_fault"]) == (1, 2, 1, 1)
    assert figures["false_per_channel_day"] == pytest.approx(86400 / 970 / 2)
    assert figures["fault_time_in_alarm"] == pytest.approx(7 / 30)

    lines = Path(write_log(high=[(600, 650)], faults=[(900, 910)])).read_text().splitlines()
    log.write_text("\n".join([lines[0], *(line[:-1] for line in lines[1:621]), *lines[621:]]) + "\n")
    false = {
        taught: evaluate(log, *flags, *taught)["sensitivities"][0]["false_alarms"]
        for taught in [(), ("--warm-up", "620s"), ("--warm-up", "opening")]
    }
    assert list(false.values()) == [0, 1, 1]
