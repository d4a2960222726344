"""The records of one sensor's response, and where its numbers lie."""

from stream.compiled.jit import Records, State, inlined, record, step
from stream.events import Floats
from stream.models.response import dead_time, lags

MOST_DRIVERS = 16  # the work grows with their square
POINTS = 8  # operating points that are remembered
POINT_LAGS = (0, 1, 2, 3, 4)  # the lags over which a point's own level comes about
UNEVEN_LAGS = (1, 2, 3, 4, 5)  # those over which a move up may differ from one down, as heating does from cooling

DRIVER = record(
    bank=lags.LAYOUT,
    usually_behind=(float, len(UNEVEN_LAGS)),  # a recent mean of `behind`
    dead_time=dead_time.LAYOUT,
    low=float,  # of its values so far
    high=float,
    at=(float, POINTS),  # its value at each operating point
    changes=float,  # of its value
    is_heard=bool,
    is_text=bool,
    glides=bool,  # it changes too often to have states, and so tells no operating point from another
)

POINT = record(
    bank=lags.LAYOUT,  # of 1 while the drivers are here, and else 0
    variance=float,  # of the errors here
    jitter=float,  # their usual change from one reading to the next
    readings=float,  # -1 once it has been merged into another
    left=float,  # the fit's age when the drivers were last here
)

FIT = record(
    points=(POINT, POINTS),
    readings=float,
    level=float,  # a recent mean of the readings
    gain=float,  # of that mean
    expected=float,  # for the coming reading
    doubt=float,  # the variance of that, as the weights are not known for sure
    felt=float,  # all that the drivers add
    come=float,  # of that, lately
    under_way=float,  # the response that has lately come or is yet to
    swing=float,  # the furthest that a reading has lately been from `level`
    misfit=float,  # the variance of the errors while drivers move
    motion=float,  # the weight of the readings in that
    noise=float,  # the variance of a reading, as the weights were last solved for
    news=float,  # how much has been learned since, in variances of what is expected
    solved=float,  # when that was
    held_until=float,  # they are not solved for again before
    last=float,  # reading
    errors=(float, 2),  # the last two
    exploring="i4",  # readings for which any response is still believed, as nothing says what it should be
    explored="i4",  # readings for which that has gone on
    point="i4",
    known="i4",  # points
    is_steady=bool,  # `level` is a long mean, so that a drift is an error. Otherwise it follows, as a forecast must
    glides=bool,  # some driver does
    is_outdated=bool,  # a dead time has changed, so what it has learned is to be forgotten
)

# There are weights for the lags of each point, and then for each driver's lags and uneven lags. A sensor's numbers are
# rows of that width: these, two that a forecast keeps earlier weights in, and a square for `regression.py`.
WEIGHTS, FEATURES, PRIORS, MOMENTS, SQUARES, SCRATCH, KEPT = range(7)
SQUARE = KEPT + 2
FIRST_GAIN = POINTS * len(POINT_LAGS)


@inlined
def width(drivers: int) -> int:
    return FIRST_GAIN + (lags.COUNT + len(UNEVEN_LAGS)) * drivers


@inlined
def bank_of(fit: State, driver: State) -> State:
    """The lags of a driver's moves. A text has no size, so each of its moves is the coming of the present point."""
    return fit.points[fit.point].bank if driver.is_text else driver.bank


@inlined
def behind(fit: State, driver: State, at: int) -> float:
    """How far one of the uneven lags has yet to go, whichever way."""
    bank = bank_of(fit, driver)
    return 0.0 if driver.glides else float(abs(bank.felt[0] - bank.felt[UNEVEN_LAGS[at]]))


@inlined
def gain_of(numbers: Floats, driver: int) -> float:
    """How far the sensor goes in the end, for a step of 1."""
    total = 0.0
    for lag in range(lags.COUNT):
        total += numbers[WEIGHTS, width(driver) + lag]
    return total


@step
def felt(fit: State, drivers: Records, weights: Floats, in_the_end: bool) -> float:
    """All that the drivers add by these weights: now, or once every lag has caught up."""
    total = 0.0
    for place in range(fit.known):
        for at in range(len(POINT_LAGS)):
            total += (
                weights[len(POINT_LAGS) * place + at] * fit.points[place].bank.felt[0 if in_the_end else POINT_LAGS[at]]
            )
    for place in range(len(drivers)):
        for lag in range(0 if drivers[place].is_text else lags.COUNT):
            total += weights[width(place) + lag] * drivers[place].bank.felt[0 if in_the_end else lag]
        for at in range(0 if in_the_end else len(UNEVEN_LAGS)):
            total += weights[width(place) + lags.COUNT + at] * behind(fit, drivers[place], at)
    return total
