"""The plain rule: K of the last N readings outside the interval. It clears when none of the last N is."""

import math
import re
from collections.abc import Sequence

from pydantic import field_validator

from stream.compiled.jit import Records, State, kernel, record
from stream.detectors.base import Batch, Detector
from stream.detectors.evidence import BACK, HOLDING, IN_WARM_UP, LOST, NORMAL, OUTSIDE, write_quote
from stream.detectors.numbers import show_band
from stream.events import Floats, Gauge, Indices
from stream.settings.sensor import CommonSettings

LONGEST_WINDOW = 4096
_LAYOUT = record(
    seen=int,
    window=int,
    outside=int,
    lower=float,  # of the interval that it first left
    upper=float,
    cap=float,  # on the band's reach, so that it does not outgrow a confirmed fault; or 0
    active=bool,
    bits=("u1", LONGEST_WINDOW // 8),
)
_USUAL_RULE = "3/5"
_WARM_UP = 20  # readings; before that the interval rests on too few errors


@kernel
def _judge(
    states: Records,
    members: Records,
    all_options: Records,
    sensors: Indices,
    times: Floats,
    values: Floats,
    rows: Records,
    all_evidence: Records,
    first: int,
    last: int,
) -> None:
    for i in range(first, last):
        if not rows[i].usable or sensors[i] >= len(members) or members[sensors[i]].slot == 0:
            continue
        member, y, row = members[sensors[i]], values[i], rows[i]
        state, options, evidence = states[member.slot], all_options[member.options], all_evidence[member.place, i]
        if state.window != options.n:  # the setting has changed since the state was saved
            state.window, state.outside = options.n, 0
            for byte in range(len(state.bits)):
                state.bits[byte] = 0
        state.seen += 1
        min_band = max(options.min_band, options.min_band_share * abs(row.forecast))
        lower, upper = min(row.lower, row.forecast - min_band), max(row.upper, row.forecast + min_band)
        if state.cap > 0.0:
            lower, upper = max(lower, row.forecast - state.cap), min(upper, row.forecast + state.cap)
        outside = state.seen > _WARM_UP and (y < lower or y > upper)
        byte, bit = (state.seen % options.n) >> 3, 1 << (state.seen % options.n & 7)
        if outside != (state.bits[byte] & bit != 0):
            state.bits[byte] ^= bit
            state.outside += 1 if outside else -1
        was_active, state.active = state.active, state.outside >= (1 if state.active else options.k)
        if state.outside == 1 and outside and not was_active:
            state.lower, state.upper = lower, upper
        if state.active:
            evidence.state, evidence.size, evidence.way = OUTSIDE if outside else HOLDING, y, 1
            evidence.age, evidence.reach = 0.0 if outside else math.inf, 0.5 * (state.upper - state.lower)
            write_quote(evidence.quote, options.k, times[i], y, lower, upper, options.n)
        elif was_active:  # the forecast follows a lasting fault, and the interval with it
            evidence.state = BACK if state.lower <= y <= state.upper else LOST
        else:
            evidence.state = NORMAL if state.seen > _WARM_UP else IN_WARM_UP


class CountSettings(CommonSettings):
    alarm_on: str | None = None

    @field_validator("alarm_on")
    @classmethod
    def _check_rule(cls, text: str | None) -> str | None:
        if text is None:
            return None
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*(\d{1,9})\s*", text)
        if not match or not 1 <= int(match[1]) <= int(match[2]) <= LONGEST_WINDOW:
            raise ValueError(f'{text!r} should be K/N, such as "3/5", with 1 ≤ K ≤ N ≤ {LONGEST_WINDOW}')
        return f"{int(match[1])}/{int(match[2])}"


class CountRule(Detector):
    name = "count"
    layout = _LAYOUT
    options_layout = record(k=int, n=int, min_band=float, min_band_share=float)
    Settings = CountSettings

    def options_for(self, settings: CountSettings) -> tuple[object, ...]:
        return *map(int, (settings.alarm_on or _USUAL_RULE).split("/")), settings.min_band, settings.min_band_share

    def fill(self, batch: Batch, first: int, last: int) -> int:
        own = self.pool.records, self.members.records, self.options.records
        _judge(*own, batch.sensors, batch.times, batch.values, batch.rows, batch.evidence, first, last)
        return last

    def word(self, number: int, quote: State, unit: str) -> tuple[str, str]:
        value, band = show_band(quote["value"], quote["lower"], quote["upper"], unit)
        count = f" At least {quote['kind']} of its last {quote['span']:.0f} readings were outside."
        return "excursion", f"read {value}, outside its forecast interval of {band}.{count * int(quote['kind'] > 1)}"

    def keep_outside(self, number: int, confirmed: Sequence[State]) -> None:
        self.state(number).cap = min((each.reach for each in confirmed), default=0.0)

    def gauges(self, number: int, row: State) -> list[Gauge]:
        state, (k, n, *_) = self.state(number), self.options.records.item(self.members.records["options"][number])
        name = f"readings outside the interval, of the last {n}"
        return [Gauge(self.name, name, float(state.outside), 0.0, k - 1.0, bool(state.active))]
