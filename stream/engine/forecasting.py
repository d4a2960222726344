"""A batch's readings shared out among their cohorts, to be forecast and made plain signals."""

from stream.compiled.jit import Records
from stream.compiled.layouts import whole
from stream.events import Floats, Indices
from stream.forecast.kernels import ROW
from stream.forecast.many_driven import Inputs
from stream.roster.roster import Roster

Columns = tuple[Indices, Floats, Floats, Records, Records]
"""A batch's sensors, times and values, and the rows and signals that `forecast` fills."""


def cut(columns: Columns, part: slice) -> Columns:
    sensors, times, values, rows, signals = columns
    return sensors[part], times[part], values[part], rows[part], signals[part]


def forecast(roster: Roster, columns: Columns, inputs: Inputs | None, part: slice) -> None:
    sensors, times, values, rows, signals = cut(columns, part)
    places = roster.places.records
    for cohort, picked in roster.by_cohort(sensors):
        numbers = sensors if picked is None else sensors[picked]
        slots, places["changed"][numbers] = places["slot"][numbers], True
        if picked is None:
            cohort.forecast(slots, times, values, rows, inputs)
        else:
            cohort.forecast(slots, times[picked], values[picked], own := whole(rows)[picked].view(ROW), inputs)
            whole(rows)[picked] = whole(own)
    roster.signals.follow(sensors, times, values, rows, signals)
