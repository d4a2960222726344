"""An input as it is felt after ever longer lags. A weighted sum of them takes the shape of most step responses.

Each lag smooths the one before it (de Vries and Principe, The gamma model, 1992).
"""

from stream.compiled.jit import State, inlined, record

LAGS = (1.0, 3.0, 9.0, 27.0, 81.0, 243.0, 729.0)  # readings
COUNT = len(LAGS)
LAYOUT = record(felt=(float, COUNT), usual=(float, COUNT))
"""`usual` is a recent mean of `felt`. Only the difference counts, so the fit learns from moves and not from drift."""


@inlined
def rest(bank: State, value: float) -> None:
    for lag in range(COUNT):
        bank.felt[lag] = bank.usual[lag] = value


@inlined
def advance(bank: State, gain: float) -> None:
    """By one reading, with the input held."""
    for lag in range(COUNT):
        bank.usual[lag] += gain * (bank.felt[lag] - bank.usual[lag])
    for lag in range(1, COUNT):
        bank.felt[lag] += (bank.felt[lag - 1] - bank.felt[lag]) / LAGS[lag]


@inlined
def feed(bank: State, value: float) -> None:
    """The input at this reading is `value` after all."""
    change, bank.felt[0] = value - bank.felt[0], value
    for lag in range(1, COUNT):
        change /= LAGS[lag]
        bank.felt[lag] += change


@inlined
def catch_up(bank: State, readings: float) -> None:
    """The input did not jump to its value, but went there over so many readings."""
    for lag in range(1, COUNT):
        bank.felt[lag] += (bank.felt[0] - bank.felt[lag]) * readings / (readings + 1.5 * LAGS[lag])


@inlined
def move(bank: State, lag: int) -> float:
    return float(bank.felt[lag] - bank.usual[lag])
