"""The rules that withhold, habits, and the life of an alarm, on evidence that no detector gave."""

import math

import numpy as np
import pytest

from stream.alarms import habits, life, precedents, withholding
from stream.compiled.fields import by_name
from stream.detectors import evidence
from stream.detectors.evidence import BACK, HOLDING, LOST, NO_WORD, NORMAL, OUTSIDE, OVERDUE, SETTLED
from stream.forecast.kernels import ROW

NONE = np.zeros(0, precedents.LAYOUT)


def new(layout, **fields):
    records = np.zeros(1, layout)
    for name, value in fields.items():
        records[name] = value
    return by_name(records)[0]


RULES = new(life.RULES, in_force=withholding.rules_in_force())


def precedent(source, **fields):
    return np.array(
        [new(precedents.LAYOUT, **{"source": source, "way": 1, "size": 10, "high": 15, "length": 10} | fields)]
    )


def reason(own=NONE, peers=evidence.PEERS_DIFFER, in_warm_up=False, **fields):
    said, own = new(evidence.EVIDENCE, **{"size": 10, "length": 5} | fields), by_name(own)
    ruling, group = precedents.ruling_on(own, 1, said.size, said.length), new(evidence.EVIDENCE, peers=peers)
    found = withholding.reason(said, 1, own, ruling, group, in_warm_up, RULES)
    return {withholding.NONE: None, withholding.UNDECIDED: "undecided"}.get(found, list(withholding.REASONS)[found])


def test_the_rules_are_tried_in_their_order_and_a_confirmed_fault_stops_the_later_ones():
    load = {"peers": evidence.PEERS_AGREE, "is_a_move": True}
    assert reason() is None
    assert reason(**load) == "load_change"
    assert reason(precedent(precedents.FAMILIAR), **load) == "habit"
    assert reason(precedent(precedents.DISMISSED), **load) == "dismissed"
    assert reason(precedent(precedents.CONFIRMED), **load) is None
    assert reason(precedent(precedents.CONFIRMED), is_returning=True) == "returning"
    assert reason(is_returning=True, in_warm_up=True) == "warm_up"


def test_a_change_of_load_waits_a_reading_for_the_group_and_is_never_gross():
    assert reason(is_a_move=True, length=1) == "undecided"
    assert reason(is_a_move=True, length=1, is_gross=True, peers=evidence.PEERS_AGREE) is None


@pytest.mark.parametrize("unlike", [{"size": 16}, {"length": 29}, {"began": 150}])
def test_a_schedule_covers_nothing_larger_longer_or_at_another_time(unlike):
    own = precedent(precedents.SCHEDULED, interval=100)
    assert (reason(own, began=300), reason(own, **{"began": 300} | unlike)) == ("schedule", None)


def sources(starts, length=10, **how):
    own, found = NONE, []
    for start in starts:
        fault = habits.Fault(
            {1: 10.0}, start, length, 1.0, start, how.get("in_warm_up", False), how.get("plain", False)
        )
        own, is_nature = habits.note(own, fault, RULES.zone)
        found.append((int(own["source"][0]), is_nature))
    return found


def test_which_faults_become_habits():
    seen, familiar, scheduled = (
        (source, False) for source in (precedents.SEEN, precedents.FAMILIAR, precedents.SCHEDULED)
    )
    assert sources([5000, 5700, 7000, 7400]) == [seen] * 4
    assert sources([5000, 6000, 7000, 8000]) == [seen] * 3 + [scheduled]
    assert sources([300, 1400]) == [seen, familiar]
    assert sources([300, 1400], plain=True) == [seen] * 2
    assert sources([5000], in_warm_up=True) == [familiar]
    assert sources([100, 500, 900], length=200, plain=True)[-1] == (precedents.FAMILIAR, True)


class Life:
    """One reading a second, with evidence from two detectors."""

    def __init__(self, **rules):
        self.rules = new(
            life.RULES, **{"high": math.inf, "low": -math.inf, "places": 2, "accepts_by_pace": True} | rules
        )
        self.own, self.time, self.answers = new(life.LAYOUT, since=math.nan), 0.0, []

    def take(self, *said, y=0.0):
        tally, self.time = new(life.TALLY, speaker=life.NO_PLACE), self.time + 1
        life.follow_limits(self.own, self.rules, self.time, y, new(ROW, usable=True))
        for place, fields in enumerate(said):
            one = new(
                evidence.EVIDENCE,
                **fields if isinstance(fields, dict) else {"state": fields, "age": 9 * (fields != OUTSIDE)},
            )
            self.answers.append(
                life.weigh(self.own, self.rules, by_name(NONE), one, place, new(evidence.EVIDENCE), False, tally)
            )
        event = life.decide(self.own, self.rules, self.time, y, tally)
        if event == life.CLEAR:
            life.end(self.own)
            return life.OUTCOMES[self.own.outcome]
        if event != life.NOTHING:
            life.tell(self.own, event, self.time, life.crosses_anew(self.own, self.rules, y), tally)
        return {life.RAISE: "raised", life.ESCALATE: "escalated"}.get(event)


@pytest.mark.parametrize(("ending", "outcome"), [(BACK, "recovered"), (LOST, "unjudged"), (NORMAL, "unjudged")])
def test_only_a_fault_that_is_seen_back_has_recovered(ending, outcome):
    own = Life()
    assert [own.take(state) for state in (NORMAL, OUTSIDE, HOLDING, NO_WORD, ending)] == [
        None,
        "raised",
        None,
        None,
        outcome,
    ]


def test_an_alarm_stands_while_any_detector_holds_it():
    own = Life()
    assert [own.take(*states) for states in ((OUTSIDE, NORMAL), (BACK, OUTSIDE), (NORMAL, LOST))] == [
        "raised",
        None,
        "unjudged",
    ]


def test_delays_make_it_pending_and_recovering_and_a_brief_fault_is_counted():
    own = Life(on_delay=2, off_delay=2)
    assert [own.take(state) for state in (OUTSIDE, BACK)] == [None, None] and own.own.withheld[
        withholding.ON_DELAY
    ] == 1
    states = (OUTSIDE,) * 3 + (BACK, OUTSIDE, BACK, NORMAL, NORMAL)
    assert [own.take(state) for state in states] == [None, None, "raised", None, None, None, None, "recovered"]


def test_a_gross_fault_escalates_only_well_beyond_its_last_step():
    own, depths = Life(), [3.2, 3.6, 4.0, 5.0, 9.0, 4.0, 60.0, 900.0]
    told = [own.take({"state": OUTSIDE, "depth": depth, "is_gross": depth > 3.5}) for depth in depths]
    assert told == ["raised", None, None, "escalated", None, None, "escalated", None]


def test_a_modest_fault_escalates_only_well_beyond_what_it_built_up_to_at_first():
    own, depths = Life(), {1: 0.5, 30: 1.8, 100: 2.7, 200: 2.9, 300: 3.4}
    told = [own.take({"state": OUTSIDE, "depth": depth, "length": length}) for length, depth in depths.items()]
    assert told == ["raised", None, None, "escalated", None]


@pytest.mark.parametrize(
    ("asks", "bar", "is_accepted"),
    [
        (SETTLED, None, True),
        (SETTLED, "gross", False),
        (SETTLED, "the user's timer", False),
        (OVERDUE, "gross", True),
        (OVERDUE, "confirmed", False),
        (OVERDUE, "limit", False),
    ],
)
def test_what_may_be_accepted(asks, bar, is_accepted):
    own = Life(high=5, accepts_by_pace=bar != "the user's timer")
    said, y = {"state": OUTSIDE, "is_gross": bar == "gross"}, 9.0 * (bar == "limit")
    own.take(said, y=y)
    own.own.is_confirmed = bar == "confirmed"
    assert own.take(said | {"asks": asks}, y=y) == ("accepted" if is_accepted else None)
    assert (own.answers[-1] == life.ACCEPT) == is_accepted
