"""The default detector, and its variant for a process that should hold its level.

A sensor is at fault when one of its measures leaves its band. Both are described in docs/alarms.md.

>>> from stream import Engine, Readings
>>> import numpy as np
>>> values = 50 + np.random.default_rng(0).normal(size=2000) + 3 * (np.arange(2000) >= 1800)
>>> [(alarm.kind, alarm.time < 1810) for alarm in Engine().process(Readings.of("p", range(2000), values)).alarms]
[('change', True)]
"""

import math
from collections.abc import Sequence
from typing import ClassVar

from stream.compiled.jit import Records, State
from stream.compiled.layouts import copy_fields, duplicate
from stream.detectors import band
from stream.detectors.base import Adopted, Batch
from stream.detectors.general import adopting, learning, wording
from stream.detectors.general.kernel import judge_block
from stream.detectors.general.measures import (
    CHANGE,
    FAMILY,
    FAST_CHANGE,
    HORIZONS,
    LEVEL,
    NAMES,
    NOISE,
    READING,
    RHYTHM,
    SEASON,
    SPAN,
)
from stream.detectors.general.state import LAYOUT
from stream.detectors.general.tuning import GENERAL, OPTIONS, STEADY, Tuning
from stream.detectors.remembering import Remembering, timers
from stream.events import Gauge
from stream.settings.sensor import CommonSettings

_PLAIN_PEAK, _PLAIN_RETURNS = 4.5, 14  # deviations, and the blocks that it takes to tell


class General(Remembering):
    name = "general"
    layout = LAYOUT
    options_layout = OPTIONS
    takes_series = True
    takes_rates = True
    tuning: ClassVar[Tuning] = GENERAL
    sudden: ClassVar[str] = "spike"

    def options_for(self, settings: CommonSettings) -> tuple[object, ...]:
        bands = 1.0 / settings.sensitivity, settings.min_band, settings.min_band_share
        return tuple(self.tuning), timers(settings), *bands

    def fill(self, batch: Batch, first: int, last: int) -> int:
        own = self.pool.records, self.members.records, self.options.records
        return judge_block(*own, batch.sensors, batch.times, batch.rows, batch.signals, batch.evidence, first, last)

    def word(self, number: int, quote: State, unit: str) -> tuple[str, str]:
        return wording.word(quote, unit, self.sudden)

    def gauges(self, number: int, row: State) -> list[Gauge]:
        state, found = self.state(number), []
        x = learning.kept(state, 0)
        for place, (own, family) in enumerate(zip(state.measures, FAMILY, strict=True)):
            origins = {LEVEL: state.normal.level, SEASON: row["season"], CHANGE: state.recent[int(place > FAST_CHANGE)]}
            origin = float(x - own.value if SPAN[place] == 1 and family < NOISE else origins.get(family, 0.0))
            origin += float(state.shift - row["turn"]) * (family < NOISE and family != SEASON)
            edges = own.centre + (own.reaches + state.leeway * (family < RHYTHM)) * (-1, 1)
            numbers = tuple(origin + float(each) for each in (own.value, *edges))
            if family == RHYTHM:
                numbers = tuple(math.exp(each) * float(row["cadence"]) for each in numbers)
            name = NAMES[family] + " of its rate" * bool(state.is_rate) + " (s)" * (family == RHYTHM)
            name += f", smoothed over {SPAN[place]:.0f}" * (SPAN[place] > 1)
            if not math.isfinite(numbers[0] + own.reaches[1]):
                numbers = math.nan, -math.inf, math.inf
            value, lower, upper = map(float, numbers)
            found.append(Gauge(self.name, name, value, lower, upper, bool(own.countdown)))
        return found

    def adopt(self, number: int, *, vouched: bool, cadence: float) -> Adopted | None:
        return adopting.adopt(
            self.state(number), self._normal(number), vouched=vouched, cadence=cadence, wander=self.tuning.wander
        )

    def go_back(self, number: int, trait: int, former: Records, *, undo: bool) -> None:
        adopting.go_back(self.state(number), self._normal(number), trait, former, undo=undo)

    def vouch(self, number: int, trait: int, *, for_good: bool, before: Records | None = None) -> Records:
        normal, former = self.state(number).normal, duplicate(self._normal(number))
        normal.vouched, normal.formers[trait].is_a_timers = math.nan, False
        if before is not None and not trait:  # it was a step, and no sign of wandering
            copy_fields(before["bands"], self._normal(number)["bands"])
            self.state(number).is_stale = True
        normal.formers[trait].is_set &= not for_good
        return former

    def present(self, number: int, trait: int) -> float | None:
        state = self.state(number)
        if trait:
            return None
        if state.excursion.lasted and state.excursion.averaged >= band.BLOCK:
            return float(state.excursion.level)
        return float(state.recent[1]) if state.run >= HORIZONS[1] else None

    def is_plain_noise(self, number: int) -> bool:
        reading = (state := self.state(number)).normal.bands[READING]
        deviation, peak = math.sqrt(reading.variance), max(band.known_peak(reading, side) for side in range(2))
        return bool(peak < _PLAIN_PEAK * deviation and not state.smooth and reading.returns >= _PLAIN_RETURNS)

    def absorb(self, number: int) -> None:
        self.state(number).absorbs = True

    def keep_outside(self, number: int, confirmed: Sequence[State]) -> None:
        state = self.state(number)
        state.caps[:], state.is_stale = 0.0, True
        for each in sorted(confirmed, key=lambda each: -each.reach):
            state.caps[each.measure, each.way % 2] = each.reach

    def _normal(self, number: int) -> Records:
        normal: Records = self.pool.at(self.slot(number))["normal"]
        return normal


class Steady(General):
    """For a slow process such as a well's pressure."""

    name = "steady"
    takes_rates = False
    tuning = STEADY
    sudden = "jump"
