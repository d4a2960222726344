"""The records that are kept for a group, and for each seat in it."""

from stream.compiled.jit import record
from stream.detectors import band, excursion, measure

FEATURES = 2  # of a channel: its reading, and an average of the few before, from which a lag can be made up

# A channel's errors, in deviations of the fit: against the other channels, and against those and its own recent past.
OFFSET, SURPRISE = range(2)
ERRORS, SPANS = zip((OFFSET, 3.0), (OFFSET, 16.0), (SURPRISE, 16.0), strict=True)
"""For each measure. That of the surprise averages its size."""
COUNT, SLOW, STRAYING = len(SPANS), 1, 2

SEAT = record(
    features=(float, FEATURES),
    means=(float, FEATURES),
    origins=(float, FEATURES),  # the means when the relations were last fitted
    scales=(float, FEATURES),
    heard=float,
    given=float,  # what its drivers account for, and its features leave out
    expected=(float, 2),  # for its reading in the last row, by kind of error
    deviations=("f4", 2),
    blames=("f4", 2),  # its recent errors, unclipped, by which the channel at fault is told from its neighbours
    shift=float,  # of its relation, accepted as the new normal
    former=float,  # the shift before the latest accepted change, or NaN
    cadence="f4",
    least="f4",  # changes that do not matter
    conditional=("f4", 3),  # the covariance of its two features, given the other channels
    out="f4",  # rows for which it has been away, stuck or grossly at fault
    measures=(measure.LAYOUT, COUNT),
    bands=(band.LAYOUT, COUNT),
    caps=("f4", COUNT),  # reaches that would hide a confirmed fault, or 0
    excursion=excursion.LAYOUT,
    neighbours=("i1", 2),  # the seats that say most about it
    rivals=("i1", 2),  # by kind of error: -1 if another seat is more to blame, else the one nearly as much, or its own
    rival="i1",  # when its fault began
    still="i1",  # readings since it last moved
    is_unsound=bool,  # by its own detectors, and its neighbours do not explain that
    is_useless=bool,  # stuck or grossly at fault
    present=bool,
    fresh=bool,  # it has been heard since the last row
    measured=bool,  # in the last row that it was part of
    counted=bool,  # in the covariances
    fitted=bool,
    related=bool,
    is_stale=bool,
)

GROUP = record(
    rows=int,
    learned=float,  # rows in the covariances
    fitted_on=float,
    time=float,
    opened=float,  # the time of this row's first reading
    pace=float,  # seconds a row
    next_fit=int,
    width="i2",  # seats up to the highest that has been heard
    peers="i2",  # related channels
    faults="i2",  # channels that have left their relations
    is_idle=bool,  # its channels have nothing to do with each other
    is_sound=bool,  # the last row could be learned
)
ROOM = record(seats=int, covariances=int, weights=int, capacity=int)
"""Where a group's part of each shared array begins. A capacity of 0 means that it has none."""

OPTIONS = record(timers=excursion.TIMERS, widen=float, margins=(float, COUNT))
