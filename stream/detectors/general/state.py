"""The record that the default detector keeps for a sensor."""

from stream.compiled.jit import record
from stream.detectors import band, excursion, measure
from stream.detectors.general import cycles
from stream.detectors.general.measures import COUNT, TRAITS

KEPT = 32  # readings, from which messages quote

# The normal that was left when a change was accepted: where the trait has to come back to, and the side that it went.
_FORMER = record(level=float, tolerance="f4", side="i1", is_set=bool, is_a_timers=bool)

NORMAL = record(
    level=float,  # of the last half day, or of some thousand readings if that is longer
    vouched=float,  # the level before the steps that only a timer has accepted, or NaN
    formers=(_FORMER, len(TRAITS)),
    learned="f4",  # readings in `level`
    bands=(band.LAYOUT, COUNT),
)

LAYOUT = record(
    readings=int,
    season_from=int,  # the reading by which the season will have followed the latest lasting change
    recent=(float, 2),
    shift="f4",  # from what it is shown to the reading: what the drivers account for
    scale="f4",  # and the factor on its moves, as this operating point has another noise. 0 without drivers
    misfit="f4",  # how far out that may be for good
    leeway="f4",  # and beyond the band, while they move
    run="f4",  # readings in those, which start again after a gap
    drifting="f4",  # readings since the level was last near its centre
    period="f4",  # of the season
    clip_limit="f4",  # the most that one reading adds to a long average
    smooth="f4",  # from 0 for plain noise to 1 for a signal that wanders far more than it jitters
    mean_move="f4",  # of late, and not clipped
    least="f4",  # changes smaller than this do not matter
    cadence="f4",  # at which the measures were learned
    at_other_pace="i1",  # readings in a row
    is_rate=bool,
    is_roughly_explained=bool,  # a driver that never rests is given one straight line for its whole range
    was_wild=bool,
    wakes=bool,  # its noise has changed and come back before, as with shifts
    absorbs=bool,  # the fault that has just ended
    is_planned=bool,  # the latest reading, or part of the fault under way, came during planned work
    is_stale=bool,  # the bands have been changed since the edges were set
    measures=(measure.LAYOUT, COUNT),
    swing=cycles.LAYOUT,
    rhythm=cycles.LAYOUT,
    latest=(float, KEPT),  # a ring
    normal=NORMAL,
    caps=("f4", (COUNT, 2)),  # reaches that would hide a confirmed fault, or 0
    excursion=excursion.LAYOUT,
)
