"""References, wear, texts and the arc-on signal, on simulated shifts."""

import re
from dataclasses import replace

import numpy as np
import pytest

from stream.errors import ForebandError
from stream.events import Point, Readings, state_code
from stream.welding.wear import Wear
from tests.welders import Shift, arc, logged, outcome, shift, short_circuit, spoiled, spray, table, watch

LOW, OTHER_JOB = {"amps": 0.75}, {"amps": 0.6, "volts": 0.8}


@pytest.mark.parametrize(("rate", "seconds"), [(10, 12), (100, 3), (1000, 6), (100, 1.2), (100, 0.4)])
def test_beads_at_a_wrong_level_stay_faulty_however_many_they_are(rate, seconds):
    cell = Shift(rate, seconds)
    assert cell.weld(20).endswith("g" * 18) and cell.weld(30, **LOW) == "f" * 30 and cell.weld(2) == "gg"
    assert {bead.reference for bead in cell.beads[10:]} == {"beads 1-10"} and cell.beads[3].reference == "beads 1-3"
    assert "possible new job" in cell.beads[22].reasons[-1]


def test_a_first_bead_with_a_fault_is_the_reference_only_until_there_is_one_without():
    first = spoiled(arc(spray, 6, 0), 4.5, 0.1, out=True)
    times, current, voltage = logged(shift(first, *(arc(spray, 6, seed) for seed in (1, 2, 3))), 1000)
    beads = Shift().engine.process(table(times, current=current, voltage=voltage)).beads
    assert [each.verdict for each in beads] == ["faulty", "good", "good", "good"]
    assert [each.reference for each in beads] == ["itself", "bead 1", "bead 2", "beads 2-3"]


def test_half_the_current_at_the_same_voltage_is_a_fault():
    cell = Shift()
    assert cell.weld(12) + cell.weld(3, amps=0.5) == "g" * 12 + "fff"


@pytest.mark.parametrize("seconds", [4, 1.2])
def test_another_level_is_only_a_possible_job_until_someone_agrees(seconds):
    cell = Shift(seconds=seconds)
    cell.weld(12)
    assert "".join(cell.weld(2, **OTHER_JOB) + cell.weld(1) for _ in range(12)) == "nng" * 12
    assert "possible new job" in cell.beads[-2].reasons[0] and "possible new jobs" in str(cell.engine.remarks())
    assert cell.engine.agree_to_job("current").startswith("beads 13-14, 16-17")
    assert cell.weld(2, **OTHER_JOB) + cell.weld(1) == "ggg" and not cell.raised


def test_jobs_that_alternate_from_the_start_need_no_one():
    cell = Shift()
    found = "".join(cell.weld(2) + cell.weld(2, **OTHER_JOB) + cell.weld(1, amps=1.4, volts=1.2) for _ in range(4))
    assert found == "ggnnn" + "g" * 15


def test_named_beads_replace_a_reference_or_begin_a_job():
    for new_job, job, former in ((False, "A", "f"), (True, "B", "g")):
        cell = Shift()
        cell.weld(12), cell.weld(4, **LOW)
        assert cell.engine.name_reference("cell", [13, 14, 16], new_job=new_job) == ("current", job)
        cell.restart()
        assert cell.weld(15, **LOW) + cell.weld(1) == "g" * 15 + former
        assert (cell.beads[-2].reference, cell.beads[-2].job) == ("beads 13-14, 16", job)


def test_beads_that_cannot_be_a_reference_are_refused_and_change_nothing():
    cell = Shift()
    cell.weld(12), cell.weld(1, amps=0.7), cell.weld(1, **OTHER_JOB)
    refusals = {"no bead 99": [1, 99], "different jobs": [1, 14], "too unlike bead 13": [1, 2, 3, 4, 13]}
    for cause, beads in refusals.items():
        with pytest.raises(ForebandError, match=cause):
            cell.engine.name_reference("cell", beads)
    assert cell.weld(1) == "g" and cell.beads[-1].reference == "beads 1-10"


def test_a_reset_starts_a_new_reference_and_never_a_bead_number_twice():
    cell = Shift()
    cell.weld(3)
    cell.engine.reset("current", cell.time)
    assert cell.weld(2, **LOW) == "gg" and [each.bead for each in cell.beads] == [1, 2, 3, 4, 5]
    assert cell.beads[-1].reference == "bead 4"


def test_a_timer_quiets_the_alarm_and_leaves_a_numbered_jobs_reference():
    cell = Shift(accept_after="5s")
    cell.weld(11, job="7")
    assert re.fullmatch("f+n+", cell.weld(25, job="7", **LOW)) and len(cell.raised) == 1
    assert cell.weld(1, job="7") == "g" and cell.beads[-1].reference == "beads 1-10"


@pytest.mark.parametrize(("rate", "beads", "volts"), [(10, 300, 0), (1000, 100, 0.4), (50, 900, 0)])
def test_wear_gives_one_early_warning_and_then_faulty_beads(rate, beads, volts):
    cell, random = Shift(rate, 6 if rate < 50 else 4), np.random.default_rng(0)
    falls = np.r_[np.zeros(15), np.linspace(0, 0.25, beads)]
    found = "".join(cell.weld(1, amps=(1 - each) * random.normal(1, 0.01), volts=1 - volts * each) for each in falls)
    assert set(found[: np.searchsorted(falls, 0.1)]) == {"g"} and set(found[np.searchsorted(falls, 0.17) :]) == {"f"}
    (warning,) = [each for each in cell.raised if each.kind == "wear"]
    at, left = map(int, re.search(r"by bead (\d+).* in about (\d+) beads", warning.message).groups())
    assert falls[at] < 0.08 and left == pytest.approx(np.searchsorted(falls, 0.13) - at, rel=0.35)
    assert warning.incident not in {each.incident for each in cell.raised[1:]}
    assert cell.weld(5) == "g" * 5
    assert [each.outcome for each in cell.events if each.id == warning.id] == [None, "recovered"]


def test_wear_counts_down_to_a_procedures_limit_and_can_be_dismissed():
    cell = Shift(procedure=[{"current": [254, 300]}])
    cell.weld(12)
    for fall in np.linspace(0, 0.05, 80):
        cell.weld(1, amps=1 - fall)
        if cell.raised and not cell.events[-1].outcome:
            cell.events += cell.engine.teach(cell.raised[0], normal=True, time=cell.time).alarms
        cell.restart()
    assert [(each.kind, each.outcome) for each in cell.events] == [("wear", None), ("wear", "dismissed")]
    assert "the procedure's limit, 25" in cell.events[0].message


def test_neither_natural_spread_nor_a_small_step_is_wear():
    cell, random = Shift(20), np.random.default_rng(1)
    found = "".join(cell.weld(1, amps=level * random.normal(1, 0.012)) for level in [1] * 200 + [0.93] * 200)
    assert set(found) == {"g"} and not cell.raised


def test_a_step_among_beads_that_scatter_widely_is_seldom_wear():
    (cell := Shift()).weld(2)
    warned = 0
    for seed in range(60):
        wear, random = Wear(), np.random.default_rng(seed)
        levels = np.r_[np.ones(random.integers(5, 50)), np.full(60, 1 - random.uniform(0.045, 0.11))]
        points = (Point(200 * random.normal(each, 0.02), 200, 174, 226, None, None) for each in levels)
        warned += any(list(wear.add(replace(cell.beads[-1], chart={"current": point}))) for point in points)
    assert warned <= 3


def test_texts_are_carried_into_each_record_and_are_no_sensors():
    cell = Shift()
    for number, job in enumerate(["root", "cap", "root", "cap"]):
        cell.weld(1, job=job, serial=f"00{number // 2}", wire_batch="W-7", amps=1 if job == "root" else 0.8)
        cell.restart()
    cell.weld(1, job="root", serial="", amps=0.8)
    assert [(each.job, each.part, each.verdict) for each in cell.beads] == [
        *((job, part, "good") for part in ("000", "001") for job in ("root", "cap")),
        ("root", "", "faulty"),
    ]
    assert cell.beads[0].notes == ("wire_batch: W-7",) and set(cell.engine.sensors) == {"current", "voltage"}


def test_a_part_belongs_to_the_bead_at_whose_start_it_stood_however_the_readings_are_batched():
    times, current, voltage = logged(shift(*[arc(spray, 3)] * 3), 100)
    parts = Readings.of("part", [0.5, 3.0, 11.0], list(map(state_code, "ABC")), dated=False)
    parts.states.update({state_code(each): each for each in "ABC"})
    _, beads = outcome([parts, table(times, current=current, voltage=voltage)])
    assert [bead.part for bead in beads] == ["A", "B", "C"]


def signalled(wave, on, rate=20):
    times, current, voltage = logged(wave, rate)
    return outcome(table(times, current=current, voltage=voltage, ArcOn=on(times) * 1.0))


def test_an_arc_on_signal_marks_a_beads_ends_where_the_readings_never_rest():
    held = np.ones((2, 80_000)) * [[150], [17]]
    held[0] += np.arange(80_000) // 4000
    for start in (3, 12):
        held[:, start * 4000 : (start + 5) * 4000] = arc(short_circuit, 5, start)
    alarms, beads = signalled(held, lambda times: (times % 9 >= 3) & (times % 9 < 8))
    assert not alarms and [(each.verdict, each.reasons) for each in beads] == [("good", ())] * 2
    assert [(each.start, each.duration) for each in beads] == [pytest.approx((each, 5), abs=0.1) for each in (3, 12)]


def test_a_break_while_the_signal_is_on_is_an_outage():
    wave = spoiled(arc(spray, 9), 4, 1.8, amps=0, volts=0)
    assert len(watch(shift(wave), 20)[1]) == 2
    alarms, (bead,) = signalled(shift(wave), lambda times: (times >= 1) & (times < 10))
    assert bead.verdict == "faulty" and {each.kind for each in alarms} == {"arc_outage"}


def test_a_signal_that_is_stuck_off_hides_no_bead():
    _, beads = signalled(shift(*[arc(spray, 6)] * 3), lambda times: times < 0)
    assert len(beads) == 3 and all("arc-on signal was off" in str(bead.reasons) for bead in beads)


def test_arc_energy_is_heat_input_only_with_an_efficiency():
    limits = [{"heat_input": [0.5, 1.0]}]
    _, (bead,) = watch(shift(arc(spray, 4)), 100, travel_speed="30cm/min", procedure=limits)
    assert bead.heat_input is None and bead.arc_energy == pytest.approx(270 * 29 / 5 / 1000, 0.02)
    assert "arc energy was 1.5" in bead.reasons[0]
