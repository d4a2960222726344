"""A batch's readings shared out among their cohorts, to be forecast and made plain signals."""

from stream.compiled.jit import Records
from stream.compiled.layouts import whole
from stream.events import Floats, Indices
from stream.forecast.kernels import ROW
from stream.forecast.many_driven import Inputs
from stream.roster.roster import Roster


def forecast(
    roster: Roster, sensors: Indices, times: Floats, values: Floats, rows: Records, inputs: Inputs | None = None
) -> Records:
    """Fills the rows, and returns their signals."""
    places = roster.places.records
    for cohort, picked in roster.by_cohort(sensors):
        numbers = sensors if picked is None else sensors[picked]
        slots, places["changed"][numbers] = places["slot"][numbers], True
        if picked is None:
            cohort.forecast(slots, times, values, rows, inputs)
        else:
            cohort.forecast(slots, times[picked], values[picked], own := whole(rows)[picked].view(ROW), inputs)
            whole(rows)[picked] = whole(own)
    return roster.signals.follow(sensors, times, values, rows)
