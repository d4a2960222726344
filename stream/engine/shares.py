"""A batch's readings shared out among their cohorts, to be forecast and then judged."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.layouts import whole
from stream.detectors.base import VERDICT
from stream.engine.cohort import Cohort
from stream.engine.memory_order import is_worth_ordering, memory_order
from stream.engine.roster import UNKNOWN, Roster
from stream.events import Floats, Indices
from stream.forecast.kernels import ROW


class Share(NamedTuple):
    """One cohort's readings, with their forecasts."""

    cohort: Cohort
    picked: Indices | None
    """Where they stand among all. None if they are all, in their order."""
    slots: Indices
    times: Floats
    believed: Floats
    rows: Records


def by_cohort(roster: Roster, sensors: Indices) -> Iterator[tuple[Cohort, Indices | None]]:
    """Each with where its readings stand, or None for all. A refused reading and a tick have no sensor."""
    if len(roster.cohorts) == 1 and sensors.min() >= 0:
        yield roster.cohorts[0], None
        return
    known = sensors >= 0
    cohort_of = np.full(len(sensors), UNKNOWN)
    cohort_of[known] = roster.places.records["cohort"][sensors[known]]
    for number in np.flatnonzero(np.bincount(cohort_of[known])):
        yield roster.cohorts[number], np.flatnonzero(cohort_of == number)


def forecast(roster: Roster, sensors: Indices, times: Floats, values: Floats, rows: Records) -> list[Share]:
    shares, places = [], roster.places.records
    for cohort, picked in by_cohort(roster, sensors):
        numbers = sensors if picked is None else sensors[picked]
        slots, places["changed"][numbers] = places["slot"][numbers], True
        if is_worth_ordering(slots):
            order = memory_order(slots)
            slots, picked = slots[order], order if picked is None else picked[order]
        own_times, sent = (times, values) if picked is None else (times[picked], values[picked])
        own_rows, believed = rows if picked is None else np.zeros(len(picked), ROW), cohort.believed(slots, sent)
        cohort.forecasters.fill(slots, own_times, believed, own_rows)
        shares.append(Share(cohort, picked, slots, own_times, believed, own_rows))
    return shares


def judge(shares: list[Share], rows: Records) -> Records:
    """The detectors' verdicts. `rows` is whole once this returns."""
    if shares and shares[0].picked is None:
        return shares[0].cohort.panel.judge(*shares[0][2:])
    verdicts = np.zeros(len(rows), VERDICT)
    for cohort, picked, slots, times, believed, own_rows in shares:
        own_verdicts = cohort.panel.judge(slots, times, believed, own_rows)
        whole(rows)[picked] = whole(own_rows)
        whole(verdicts)[picked] = whole(own_verdicts)
    return verdicts
