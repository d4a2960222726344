"""Whether a reading has come back to its band, or the band to the reading, as when a command passes a stuck valve."""

from stream.compiled.jit import State, record, step
from stream.detectors.evidence import BACK, HOLDING, LOST, OUTSIDE
from stream.detectors.general.fault import hold

LAYOUT = record(
    worst=float,  # the error of the fault under way, which fades
    expected=float,  # when the error was last near that
    entered=float,  # the first reading back inside the band
    has_followed=bool,  # that band, since
    is_overtaken=bool,  # by the drivers, on its way back
    has_crossed=bool,  # and was then outside again. So it is no new level, which a timer could accept
)

_KEPT = 1.0 - 1.0 / 256.0  # of the worst, for each reading
_NEAR = 0.5
_FOLLOWED = 2.0  # reaches, for which a reading must stay with its band to be seen to respond
_PATIENCE = 256.0  # readings, or as many as the fault has lasted


@step
def follow(own: State, fit: State, state: State, y: float, reach: float, said: State) -> None:
    """A fault that is overtaken ends unseen. But a driver that glides will soon show more, so then it is held."""
    fault, error = state.excursion, abs(y - fit.expected)
    if fault.lasted == 1.0:
        own.worst, own.is_overtaken, own.has_crossed = 0.0, False, False
    if said.state == OUTSIDE:
        own.has_crossed |= own.is_overtaken and fit.glides
        own.worst, own.is_overtaken = max(error, _KEPT * own.worst), False
        own.expected = fit.expected if error >= _NEAR * own.worst else own.expected
    elif said.state == HOLDING:
        if said.age == 1.0:
            own.entered, own.has_followed = y, False
        own.has_followed |= fit.glides and abs(y - own.entered) > _FOLLOWED * reach
        has_moved = abs(fit.expected - own.expected) > 0.5 * _NEAR * own.worst
        own.is_overtaken = (own.is_overtaken or has_moved) and not own.has_followed
        if own.is_overtaken and fit.glides and said.age < min(said.length, _PATIENCE):
            hold(state)
    elif said.state == BACK and own.is_overtaken:
        said.state = LOST
    fault.steady *= not own.has_crossed
