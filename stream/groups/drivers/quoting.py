"""The numbers for a message: back in the reading's own units, and with the move that it is a wrong response to."""

import math

from stream.compiled.jit import NO, YES, Records, State, inlined, step
from stream.detectors.evidence import copy_quote
from stream.detectors.general.measures import NOISE, RHYTHM
from stream.detectors.general.quoting import OF_A_RATE
from stream.events import Floats
from stream.groups.drivers.state import NO_DRIVER
from stream.models.response.state import WEIGHTS, bank_of, felt, gain_of

_BLAME = 64.0  # readings
_LATELY, _RECENT = 4, 0.25  # a lag, and the share of a move that it has yet to feel: up to some 150 readings
_MATTERS = 0.25  # of the width of the band: a move that should do less is not what the fault is about


@step
def follow_moves(own: State, drivers: Records, under_way: float, earlier: float, least: float) -> None:
    """Remember where the drivers stood before their latest move. `earlier` is what was under way a reading ago."""
    if own.blame == 0.0 or under_way > 2.0 * earlier + least:
        own.expected_before = own.expected
        for place in range(len(drivers)):
            own.origins[place] = own.values[place]
    own.blame = _BLAME if under_way > least else max(own.blame - 1.0, 0.0)
    for place in range(len(drivers)):
        own.values[place] = drivers[place].bank.felt[0]


@step
def _find_cause(own: State, fit: State, drivers: Records, numbers: Floats) -> None:
    cause, most, weights = own.cause, -1.0, numbers[WEIGHTS]
    for place in range(len(drivers) if own.blame > 0.0 else 0):
        move = own.values[place] - own.origins[place]
        size = math.inf if drivers[place].is_text else abs(gain_of(numbers, place) * move)
        bank = bank_of(fit, drivers[place])
        is_recent = abs(bank.felt[0] - bank.felt[_LATELY]) > _RECENT * (1.0 if drivers[place].is_text else abs(move))
        is_recent |= drivers[place].dead_time.unheard > 0 and not drivers[place].glides
        if move != 0.0 and is_recent and size > most:
            most, cause.driver, cause.origin, cause.value = size, place, own.origins[place], own.values[place]
    cause.before, cause.expected = own.expected_before, fit.expected
    cause.settled = fit.expected + felt(fit, drivers, weights, YES) - felt(fit, drivers, weights, NO)
    change = abs(cause.settled - cause.before)
    is_anothers = most >= 0.0 and drivers[cause.driver].glides and most < 0.5 * change
    if is_anothers or change <= _MATTERS * (own.quote.upper - own.quote.lower):
        cause.driver = NO_DRIVER


@step
def quote(
    own: State, fit: State, drivers: Records, numbers: Floats, said: State, y: float, x: float, scale: float
) -> None:
    """From what the detector has `said` of `x`. An average would be of readings that each had another band."""
    copy_quote(said, own.quote)
    new, family, own.cause.driver = own.quote, said.kind % OF_A_RATE, NO_DRIVER
    if family >= NOISE:
        factor = 1.0 if family >= RHYTHM else scale
        new.value, new.lower, new.upper = said.value * factor, said.lower * factor, said.upper * factor
    elif x != y:
        new.lower, new.upper = y + (said.lower - x) * scale, y + (said.upper - x) * scale
        new.value, new.span = y, 1.0
        _find_cause(own, fit, drivers, numbers)


@inlined
def wind_back(cause: State, turn: float) -> None:
    """To an angle as it was sent."""
    cause.before, cause.expected, cause.settled = cause.before - turn, cause.expected - turn, cause.settled - turn
