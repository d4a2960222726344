"""Whether a period earns its keep: round by round, its errors against those of the best alternative.

Each round counts alike, so that one wild day can neither make a season nor break it.
"""

from stream.compiled.jit import State, inlined, record, step

# Two smoothings in a row take out a level and a trend, which are no credit to a season.
_DETRENDER = record(level=float, rise=float)

LAYOUT = record(
    slots="i4",  # in a round, which is a whole number of periods
    progress="i4",
    rounds=int,
    credit="i4",
    needed="i4",  # the credit at which it is trusted
    own=float,
    rival=float,
    last_rival=float,
    own_errors=_DETRENDER,
    rival_errors=_DETRENDER,
)

_ROUT, _WIN, _LOSS = 0.5, 0.85, 0.97  # shares of the rival's error
_MOST_CREDIT = 8
_PATIENCE = 3  # rounds, and one more for each credit
_DETRENDING = 3.0  # per period: what wanders more slowly is left out of the trial


@inlined
def detrending_gain(period: float) -> float:
    return min(_DETRENDING / period, 0.1)


@inlined
def _detrended(state: State, y: float, gain: float) -> float:
    """The size of what is left of a reading."""
    error = y - state.level
    left = error - state.rise
    state.level += gain * error
    state.rise += gain * left
    return float(abs(left))


@inlined
def learn(state: State, own: float, rival: float, period: float) -> None:
    """Take a reading less this period's profile, and less its rival's."""
    gain = detrending_gain(period)
    state.own += _detrended(state.own_errors, own, gain)
    state.rival += _detrended(state.rival_errors, rival, gain)


@inlined
def is_over(state: State) -> bool:
    """A round also ends once it is as good as won, so that a week takes over early in its second weekend."""
    clinched = state.rival - state.own > (1.0 - _WIN) * max(state.rival, state.last_rival)
    return bool(state.progress >= state.slots or (clinched and state.credit + 1 == state.needed))


@step
def close_round(state: State) -> None:
    share = state.own / state.rival
    change = 2 if share < _ROUT else 1 if share < _WIN else 0 if share < _LOSS else -1
    state.credit = max(min(state.credit + change, _MOST_CREDIT), 0)
    state.rounds, state.progress = state.rounds + 1, 0
    state.last_rival, state.own, state.rival = state.rival, 0.0, 0.0


@step
def is_hopeless(state: State) -> bool:
    return bool(state.rounds >= _PATIENCE + state.credit)
