"""A batch through the stages that follow the forecast and the signal: detectors, groups, and the alarms' lives."""

from collections.abc import Callable

import numpy as np

from stream.alarms.announcer import Announcer
from stream.compiled.jit import Records
from stream.detectors.base import Batch
from stream.detectors.evidence import EVIDENCE
from stream.engine.forecasting import Columns, cut
from stream.events import AlarmEvent, Floats
from stream.forecast.kernels import floor_at_zero
from stream.forecast.many_driven import Inputs
from stream.roster.roster import Roster

_MOST_ROWS = 8192  # at a time, so that their evidence stays in the processor's cache

Observer = Callable[[Batch, list[AlarmEvent]], None]


def _judge(roster: Roster, announcer: Announcer, batch: Batch, arrivals: Floats, first_row: int) -> list[AlarmEvent]:
    """Each detector runs ahead until it asks something, and goes on once the life has come that far and answered."""
    detectors, events, done, count = roster.at_work(), [], 0, len(batch.values)
    reached, warnings = [0] * len(detectors), announcer.warnings.changes(batch)
    while done < count:
        last = count
        for place, detector in enumerate(detectors):
            if reached[place] == done:
                reached[place] = detector.fill(batch, done, last if detector.follows else count)
            last = min(last, reached[place])
        events += announcer.latch(batch, arrivals, done, last, warnings, first_row)
        done = last
    return events


def judge(
    roster: Roster,
    announcer: Announcer,
    columns: Columns,
    arrivals: Floats,
    part: slice,
    *,
    dated: bool,
    inputs: Inputs | None = None,
    news: Records | None = None,
    after_each: Observer | None = None,
) -> list[AlarmEvent]:
    """An observer is shown each piece once it is judged."""
    events, (start, stop, _) = [], part.indices(len(arrivals))
    for first in range(start, stop, _MOST_ROWS):
        piece = slice(first, min(first + _MOST_ROWS, stop))
        evidence = np.zeros((roster.most_detectors, piece.stop - first), EVIDENCE)
        batch = Batch(*cut(columns, piece), evidence, dated, inputs, news)
        events += (found := _judge(roster, announcer, batch, arrivals[piece], first))
        if after_each:
            after_each(batch, found)
        floor_at_zero(batch.rows, batch.values)
    return events
