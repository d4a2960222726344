"""Is the sensor itself at fault: silent, frozen, or reading the impossible?"""

import math

from stream.compiled.jit import State, clip, inlined, record, step
from stream.signals.series import GAP

LAYOUT = record(
    heard=float,  # on the engine's clock
    awake=float,  # the same on a clock that runs only while somebody listens; NaN until it is needed
    longest_pause=float,
    last=float,
    doubted=float,  # its latest impossible reading
    moved_at=float,
    stillness=int,  # readings since it last moved
    longest_stillness=float,
    nap_began=float,  # its latest long silence, which may be a daily one
    nap_length="f4",
    # In seconds, and each for silence and for stillness: how long the last one was, and what an operator allows.
    latest=("f4", 2),
    dismissed=("f4", 2),  # infinite until the one that was dismissed has ended
    possible_readings="i2",  # since the last impossible one, while that matters
    recovery="i2",  # possible readings that it takes to be credible again; 0 before the first impossible one
    pauses="i1",  # this and the next are counted until they are trusted
    moves="i1",
    naps="i1",  # days running that the silence came again
    confirmed=("u1", 2),
    is_excused="i1",  # for its present stillness
    was_silent=bool,  # before its latest reading
    on_change=bool,
    is_irregular=bool,  # a driver that is not known to send by the clock
    repeats="i1",
    rested=bool,  # its present stillness is no lesson
    idles=bool,  # it has rested at zero before, as a pump or a solar panel does
)
SILENCE, STILLNESS = 0, 1
JUST_EXCUSED, STILL_EXCUSED = 1, 2

AUTO = -1.0  # as a patience; "never" is infinity
DAY = 86400.0
NAPS_OF_A_HABIT = 2
SLACK = 1.5  # a silence or a stillness that is excused may last this many times as long

_SHORTEST_SILENCE = 30.0
_FIRST_SILENCE = 900.0  # for a sensor that the settings name, and that has never sent
_PAUSES_TO_TRUST = 10
_MOVES_TO_TRUST = 30
_MOVES_TO_DOUBT = 12  # in a row, after which a long stillness is not taken for its nature
_IDLE_READINGS = 8
_SHORTEST_FREEZE = 10.0
_SLOW_FREEZE = 6 * 3600.0  # a slow sensor is frozen after this long, if that is enough readings to tell
_ALIKE = 0.2
_FADE = 0.999
_READINGS_TO_RECOVER = 5
_LONGEST_RECOVERY = 1000
_NAP_TOLERANCE = 5400.0  # allows for summer time


def start(state: State) -> None:
    state["heard"] = state["awake"] = state["last"] = state["doubted"] = math.nan


def forget(state: State) -> None:
    """What it has learned of the sensor's pauses and stillness."""
    for name in (
        "longest_pause",
        "pauses",
        "naps",
        "nap_length",
        "stillness",
        "longest_stillness",
        "moves",
        "idles",
        "recovery",
    ):
        state[name] = 0
    state["last"] = math.nan


@step
def _is_bedtime(state: State, time: float) -> bool:
    days = (time - state.nap_began) / DAY
    return bool(days > 0.5 and abs(days - math.floor(days + 0.5)) * DAY <= _NAP_TOLERANCE)


@inlined
def _usual_patience(state: State) -> float:
    if state.pauses < _PAUSES_TO_TRUST:
        return float(max(20.0 * state.longest_pause, DAY / (1 + state.pauses) ** 2))
    return float(max(5.0 * state.longest_pause, _SHORTEST_SILENCE))


@inlined
def patience(state: State, silent_after: float) -> float:
    """How long the sensor may say nothing."""
    if silent_after != AUTO:
        return float(max(silent_after, state.dismissed[SILENCE]))
    if state.on_change or state.is_irregular:
        return math.inf
    if math.isnan(state.heard):
        return float(max(_FIRST_SILENCE, state.dismissed[SILENCE]))
    is_bedtime = state.naps >= NAPS_OF_A_HABIT and _is_bedtime(state, state.heard)
    nap = state.nap_length + _NAP_TOLERANCE if is_bedtime else 0.0
    return float(max(_usual_patience(state), state.dismissed[SILENCE], nap))


@step
def _note_nap(state: State, pause: float) -> None:
    if _is_bedtime(state, state.heard) and pause <= SLACK * state.nap_length <= SLACK * SLACK * pause:
        state.naps = min(state.naps + 1, NAPS_OF_A_HABIT)
    elif state.naps >= NAPS_OF_A_HABIT or (pause < state.nap_length and state.heard - state.nap_began < DAY):
        return
    else:
        state.naps = 0
    state.nap_began, state.nap_length = state.heard, pause


@step
def _note_end(state: State, what: int, lasted: float) -> None:
    state.latest[what] = lasted
    if state.dismissed[what] == math.inf:
        state.dismissed[what] = SLACK * lasted if lasted > 0.0 else 0.0


@inlined
def hear(state: State, now: float, listening_since: float, silent_after: float, was_silent: bool) -> int:
    """Returns 1 if only a habit or a dismissal has kept the pause from being an alarm."""
    pause, excused = now - state.heard, False
    # Two like silences with one reading between them are its new pace.
    is_slower = was_silent and state.was_silent and abs(pause - state.latest[SILENCE]) < _ALIKE * pause
    if was_silent or state.dismissed[SILENCE] == math.inf:
        _note_end(state, SILENCE, pause)
    if pause > 0.0:
        state.was_silent = was_silent
        if is_slower and not state.confirmed[SILENCE]:
            state.longest_pause = pause
        usual = _usual_patience(state)
        if pause > usual and pause < DAY and not state.confirmed[SILENCE]:
            _note_nap(state, pause)
        if state.heard >= listening_since:
            excused = (
                not was_silent and pause > (silent_after if silent_after != AUTO else usual) and not state.on_change
            )
            excused = excused and (state.dismissed[SILENCE] > 0.0 or state.naps >= NAPS_OF_A_HABIT)
            # An outage stretches the patience only by half, so the next one alarms too, yet a habit is learned.
            lesson = 0.0 if was_silent and state.confirmed[SILENCE] else min(pause, 0.3 * usual)
            state.longest_pause = max(_FADE * state.longest_pause, lesson)
            state.pauses = min(state.pauses + 1, _PAUSES_TO_TRUST)
    state.heard = now
    return int(excused)


@step
def _allowed_stillness(state: State, cadence: float) -> float:
    """In readings. Chance does not make a run four times the longest so far; a fast sensor can wait for more."""
    slow = max(4.0 * state.longest_stillness + 8.0, _SLOW_FREEZE / cadence if cadence > 0.0 else math.inf)
    return float(min(max(10.0 * state.longest_stillness, 60.0), slow))


@inlined
def is_frozen(
    state: State, time: float, pause: float, y: float, row: State, rests: bool, frozen_after: float, was_frozen: bool
) -> bool:
    """Take in a usable reading. Where it `rests` it is known to stand still, which says nothing of elsewhere."""
    cadence = row.cadence
    if y != state.last:
        if was_frozen or state.dismissed[STILLNESS] == math.inf:
            _note_end(state, STILLNESS, time - state.moved_at)
        state.idles = state.idles or (state.last == 0.0 and state.stillness >= _IDLE_READINGS)
        state.moves = min(state.moves + (not math.isnan(state.last)), _MOVES_TO_TRUST)
        if state.moves > 1 and not state.rested:
            lesson = float(state.stillness)
            is_lively = state.moves >= _MOVES_TO_DOUBT and state.longest_stillness < 1.0
            if lesson > 0.0 and (state.moves >= _MOVES_TO_TRUST or is_lively):
                most = max(0.15 * _allowed_stillness(state, cadence), SLACK * state.longest_stillness)
                lesson = 0.0 if was_frozen and state.confirmed[STILLNESS] else min(lesson, most)
            state.longest_stillness = max(_FADE * state.longest_stillness, lesson)
        state.last, state.moved_at, state.stillness, state.is_excused = y, time, 0, 0
        state.rested = False
        return False
    state.stillness += 1
    state.rested = rests or row.planned or (y == 0.0 and state.stillness >= _IDLE_READINGS)
    if pause > GAP * cadence > 0.0 and not state.on_change:  # nobody saw it stand still meanwhile
        state.moved_at += pause - cadence
    lasted = time - state.moved_at
    if frozen_after != AUTO:
        is_long = state.moves > 0 and lasted >= frozen_after
    else:
        is_long = state.stillness > _allowed_stillness(state, cadence) and lasted >= _SHORTEST_FREEZE
        is_long = is_long and state.moves >= _MOVES_TO_TRUST and not state.on_change
    is_idle = (rests or (frozen_after == AUTO and y == 0.0 and state.idles)) and not (
        state.confirmed[STILLNESS] or was_frozen
    )
    if is_long and (is_idle or lasted < state.dismissed[STILLNESS]):
        state.is_excused = min(state.is_excused + 1, STILL_EXCUSED)
        return False
    state.is_excused = STILL_EXCUSED * (state.is_excused > 0)
    return bool(is_long or was_frozen)


@inlined
def has_recovered(state: State, usable: bool) -> bool:
    """Whether enough possible readings have followed the last impossible one.

    A fault that keeps coming back takes longer to be trusted, so that it is one alarm and not one each time.
    """
    if usable:
        state.possible_readings = min(state.possible_readings + 1, _LONGEST_RECOVERY)
    elif state.possible_readings > 0 or state.recovery == 0:
        is_repeat = state.recovery > 0 and state.possible_readings < _LONGEST_RECOVERY
        needed = max(3 * state.possible_readings, state.recovery) if is_repeat else 0
        state.recovery, state.possible_readings = int(clip(needed, _READINGS_TO_RECOVER, _LONGEST_RECOVERY)), 0
    return bool(state.possible_readings >= max(state.recovery, _READINGS_TO_RECOVER))
