"""The records that the default detector keeps for a sensor, and its options."""

from stream.compiled.jit import record
from stream.detectors.general import band, cycles, habits, texture
from stream.detectors.general.gauges import COUNT

OPTIONS = record(
    widen=float,
    min_band=float,
    min_band_share=float,
    warm_up=float,
    on_delay=float,
    accept_after=float,
    holds_level=bool,  # only the level and its swing matter, and not how it moves
)
BY_READINGS = -1.0  # as `accept_after`

_EACH = ("f4", COUNT)
_FAULT = record(
    since=float,
    now=float,  # the mean of its last few readings
    before=float,  # the recent level when it began
    former=float,  # and when the one before it did
    slack="f4",  # how near to that it counts as back
    sizes=("f4", habits.WAYS),
    doubts=("i1", COUNT),  # readings, in fourths, that must yet pass quietly for each gauge; negative if it was below
    values=_EACH,  # of the gauges, before it
    departures=_EACH,  # of the reading in hand
    age="f4",  # the sensor's when it began, in readings, as are the next four
    lasted="f4",
    seen="f4",  # when it last showed
    standing="f4",  # since it was last gross
    easing="f4",  # since it last went a reach further
    ended="f4",  # the sensor's age
    calm="f4",  # readings that must pass quietly
    home="f4",  # readings in a row at the former level
    recovered="f4",  # and with next to nothing left of it
    worst="f4",  # in reaches of the reading's band
    outermost="f4",  # in reaches of any band
    gross_at="f4",  # `worst` when it became gross
    noise="f4",  # its mean move, and its mean distance from `mean`
    spread="f4",
    mean="f4",  # from `before`
    reaches=("f4", habits.WAYS),  # of the band that it first left in each way, and the gauge that has it
    gauges=("i1", habits.WAYS),
    muted="i2",  # a bit for each gauge that is slower than those that hold it
    gauge="i1",  # the first to show it
    first_side="i1",
    side="i1",
    kind="i1",  # 0 if there is none
    gross="i1",
    told=bool,  # it has been an alarm
    dismissed=bool,  # so the next reading ends it
    on_plain=bool,  # the signal was plain noise before
    innocent=bool,  # it began during the warm-up
    returning=bool,  # it is only the end of one that was accepted
)
_ALARMED = record(sizes=("f4", habits.WAYS), reaches=("f4", habits.WAYS), gauges=("i1", habits.WAYS), length="f4")
"""The latest fault that alarmed, on which an operator may yet rule."""
_ACCEPTED = record(time=float, level=float, until=int, noise="f4", swing="f4", spread="f4", rests=bool, undone=bool)
"""What was normal before: the level, and by what factors the bands were stretched. 0 if they were not.

One that `rests` has been quiet and then lively again, which is thus no fault.
"""

LAYOUT = record(
    readings=int,
    first_time=float,
    upgraded=float,  # the time at which its bands were seeded from those of state format 1, or 0 once it is long past
    last=float,
    usual=float,  # the level of the last half day, or of some thousand readings if that is longer
    recent=(float, 2),
    fast=float,
    lowest=float,  # of the levels that were normal in the last days
    highest=float,
    learned="f4",  # readings in `usual`
    passed_over="u4",  # readings that were not judged
    period="f4",  # of the season
    filled="i2",  # readings in the block
    reeling="i1",  # readings for which the forecast is yet distrusted
    ready=bool,
    stale=bool,  # a fault has ended, or an operator has changed its habits, since the edges were set
    is_counter=bool,
    was_wild=bool,
    values=_EACH,
    lowers=_EACH,
    uppers=_EACH,
    centres=_EACH,
    lows=_EACH,  # of the block, as are the next three
    highs=_EACH,
    totals=_EACH,
    squares=_EACH,
    tame="f4",  # the most that one reading adds to a long average
    tame_move="f4",
    least="f4",  # changes smaller than this do not matter
    smooth="f4",  # from 0 for plain noise to 1 for a signal that wanders far more than it jitters
    bands=(band.LAYOUT, COUNT),
    texture=texture.LAYOUT,
    swing=cycles.PHASE,
    rhythm=cycles.RHYTHM,
)
HISTORY = record(fault=_FAULT, alarmed=_ALARMED, accepted=_ACCEPTED, habits=(habits.LAYOUT, habits.ROOM))
"""The fault under way, and what earlier ones have left. It is all zeros until the first."""
