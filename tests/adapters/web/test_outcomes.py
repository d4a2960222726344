"""Outcomes, steps, changes and withheld counts, in the API, the dashboard and the report."""

import numpy as np
import pytest

from adapters.web.alarm_log import AlarmLog
from stream.events import AlarmEvent, Readings
from tests.adapters.web.test_report import write_report
from tests.dashboard import HOSTILE, Site, wait
from tests.live import START

TIMED = {"auto_groups": False, "low": 0, "sensor": [{"match": "*step", "min_band": 0, "accept_after": "100s"}]}
STEPPED = f"{HOSTILE}step".replace("/", "")


def readings(sensor, values, first=0):
    return Readings.of(sensor, START + first + np.arange(len(values)), values)


def story():
    step = np.random.default_rng(0).normal(20, 1, 1900) + 10 * (np.arange(1900) >= 1500)
    return readings(STEPPED, step), readings("worse", [20, 500, -7]), readings("back", [20, 500, *[20] * 50])


@pytest.fixture
def site():
    with Site(**TIMED) as started:
        for each in story():
            started.feed(each)
        yield started


def event(name, time, severity="critical", **more):
    own = AlarmEvent("a", name, "process", time, "tank", "high", severity, time, 0.0, 1.0, f"read {time}", dated=False)
    return own.to_dict() | more


def test_the_log_keeps_an_acknowledgement_and_each_step_once():
    log, withheld = AlarmLog(), event("escalated", 5.0, withheld="shelved")
    for each in (event("raised", 2.0), event("acknowledged", 3.0, by="ann"), withheld, withheld | {"time": 9.0}):
        log.add(each)
    log.add({key: value for key, value in event("cleared", 12.0).items() if key != "outcome"})
    entry = log.entries["a"]
    assert [entry[key] for key in ("acknowledged_by", "message", "value", "outcome")] == ["ann", "read 2.0", 2.0, None]
    assert [(step["time"], step["message"]) for step in entry["steps"]] == [(2.0, "read 2.0"), (5.0, "read 5.0")]


def test_the_api_gives_outcomes_steps_changes_and_withheld_counts(site):
    alarms = {alarm["sensor"]: alarm for alarm in site.get("alarms")["alarms"]}
    assert [alarms[name]["outcome"] for name in (STEPPED, "worse", "back")] == ["accepted", None, "recovered"]
    assert [step["value"] for step in alarms["worse"]["steps"]] == [alarms["worse"]["value"], -7]
    (change,) = site.get("changes")["changes"]
    assert site.get("trace", sensor=STEPPED)["changes"] == [change]

    site.command(action="shelve", target="back", duration="1h", reason="new seal")
    site.feed(readings("back", [500], 100))
    assert site.get("status")["withheld"]["shelved"] == 1
    assert site.get("sensors", search="back")["sensors"][0]["withheld_counts"] == {"shelved": 1}
    metrics = site.request("/metrics").text
    assert 'foreband_withheld_total{reason="shelved"} 1.0' in metrics and "foreband_sensors_changed 1.0" in metrics

    assert site.command(action="accept", target=change["alarm"]).status == 200
    assert (site.get("changes")["total"], site.get("status")["changed"]) == (0, 0)


def test_the_dashboard_shows_them_and_accepts_and_resets(page, site):
    page.open(site.url)
    page.sees(".entry .fate", "Recovered after")
    page.sees(".entry .fate", "Accepted as the new normal")
    assert "read -7" in page.sees(".entry .step", "22:13:22")
    page.find(".entry .message").click()
    wait(lambda: page.texts(".gauge") == ["500band 0 to 100", "−7band 0 to 100"])

    page.sees("#tally-words", "1 sensor changed")
    page.find("[data-state=changed]").click()
    page.find(".change .message").click()
    page.sees("#changed", STEPPED)
    page.find(".change .accept").click()
    page.sees("#rule .subject", STEPPED)
    page.find("#rule .tools :last-child").click()
    page.sees("#change-note", "No sensor")
    page.find("#reset-sensor").click()
    page.find("#rule .tools :last-child").click()
    page.sees("#not-judged", "warming up")
    assert (page.errors(), page.run("return window.hit")) == ([], None)


def test_the_report_shows_them(page, tmp_path):
    suppress = {"suppress": [{"match": "idle", "when": "speed", "below": 1}]}
    off = readings("speed", [0]), readings("idle", [500])
    write_report(path := tmp_path / "r.html", *story(), *off, **TIMED, handling=suppress)
    page.open(path.as_uri())
    assert set(page.texts(".alarm-table td:last-child")) == {"accepted", "standing", "recovered"}
    page.sees("td", f"{STEPPED} has changed: its level was about")
    page.sees("td", "A suppression rule")
    page.find(".alarm-table .step").click()
    assert [("read 500" in text, "read -7" in text) for text in page.texts(".chosen p")] == [
        (True, False),
        (False, True),
    ]
    assert (page.errors(), page.run("return window.hit")) == ([], None)
