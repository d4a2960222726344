"""A batch's readings shared out among their cohorts, to be forecast."""

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.layouts import whole
from stream.engine.memory_order import is_worth_ordering, memory_order
from stream.events import Floats, Indices
from stream.forecast.kernels import ROW
from stream.roster.roster import Roster


def forecast(roster: Roster, sensors: Indices, times: Floats, values: Floats, rows: Records) -> None:
    places = roster.places.records
    for cohort, picked in roster.by_cohort(sensors):
        numbers = sensors if picked is None else sensors[picked]
        slots, places["changed"][numbers] = places["slot"][numbers], True
        if is_worth_ordering(slots):
            order = memory_order(slots)
            slots, picked = slots[order], order if picked is None else picked[order]
        if picked is None:
            cohort.forecasters.fill(slots, times, cohort.believed(slots, values), rows)
        else:
            own_rows = np.zeros(len(picked), ROW)
            cohort.forecasters.fill(slots, times[picked], cohort.believed(slots, values[picked]), own_rows)
            whole(rows)[picked] = whole(own_rows)
