"""Readings in, a plain series out."""

import math
from collections.abc import Mapping

import numpy as np

from stream.compiled.jit import Records, State, inlined, kernel, record
from stream.compiled.pool import Pool
from stream.events import Floats, Indices
from stream.signals import counter, machine, rails, texture

SIGNAL = record(
    value=float,  # the reading, or a counter's rise in a usual spacing. NaN where there is nothing to judge
    shift=float,  # what its drivers account for. NaN while a move leaves that unsure
    repeats="f4",  # the share of readings that are the same as the one before
    floor=float,  # the level that it keeps coming down to, or NaN if it has none
    moves="i4",
    is_rate=bool,
    is_held=bool,  # it has stopped moving, which is for sensor health to report
    is_resting=bool,  # it stands still at an end of its range, as it has before
    is_still_by_drivers=bool,  # they are where it is known to stand still, or somewhere new
    is_interpolated=bool,
    is_switched=bool,
    is_inrush=bool,
    after_gap=bool,
)

LAYOUT = record(
    time=float,
    last=float,
    readings=int,
    turn="f4",
    counter=counter.LAYOUT,
    texture=texture.LAYOUT,
    machine=machine.LAYOUT,
    rails=rails.LAYOUT,
)
_WISHES = record(wanted=bool, may_count=bool)

GAP = 3.5  # in usual spacings: more than jitter and a lost reading or two


@inlined
def follow(state: State, may_count: bool, time: float, y: float, row: State, signal: State) -> None:
    if state.readings == 0:
        state.time, state.last, state.counter.first = time, y, y
    spacings, move = abs(time - state.time) / row.cadence if row.cadence > 0.0 else 1.0, y - state.last
    is_rewound, state.turn = row.turn != state.turn and abs(move) > 180.0, row.turn
    if may_count and state.counter.is_counter:
        row.resolution = counter.resolution(state.counter, y, move, state.texture.move, row.resolution)
    texture.follow(state.texture, state.readings, y, move, row.resolution)
    is_straight = texture.is_interpolated(state.texture)
    is_reset = may_count and counter.follow(state.counter, y, state.last, state.readings * row.cadence, is_straight)
    rails.follow(state.rails, state.readings, y, state.last, row.resolution, signal)
    state.time, state.last, state.readings = time, y, state.readings + 1
    signal.value, signal.is_rate = y, may_count and state.counter.is_counter
    if signal.is_rate:
        signal.value, signal.floor = math.nan if is_reset or spacings == 0.0 else move / max(spacings, 0.5), math.nan
    else:
        signal.is_interpolated, signal.is_inrush = is_straight, machine.is_inrush(state.machine, y)
    signal.repeats, signal.moves, signal.is_held = state.texture.repeats, state.texture.moves, state.texture.is_held
    signal.is_switched, signal.after_gap = machine.is_switched(state.machine), spacings > GAP or is_rewound


@kernel
def _follow_block(
    states: Records, wishes: Records, sensors: Indices, times: Floats, values: Floats, rows: Records, signals: Records
) -> None:
    for i in range(len(values)):
        if rows[i].usable and wishes[sensors[i]].wanted:
            follow(
                states[sensors[i]],
                wishes[sensors[i]].may_count,
                times[i],
                values[i] + rows[i].turn,
                rows[i],
                signals[i],
            )


class Signals:
    """A record for each sensor, by its number."""

    def __init__(self) -> None:
        self._pool, self._wishes = Pool(np.zeros(1, LAYOUT)), Pool(np.zeros(1, _WISHES))

    def start(self, number: int, *, wanted: bool, may_count: bool) -> None:
        self._pool.start(number)
        self._wishes.start(number)
        self._wishes.records[number] = wanted, may_count

    def follow(self, sensors: Indices, times: Floats, values: Floats, rows: Records, signals: Records) -> None:
        _follow_block(self._pool.records, self._wishes.records, sensors, times, values, rows, signals)

    def save(self, number: int) -> dict[str, Records]:
        return {"signal": self._pool.at(number)}

    def restore(self, number: int, parts: Mapping[str, Records]) -> None:
        if "signal" in parts:
            self._pool.restore(number, parts["signal"])
