"""Numbers and names as an alarm's message shows them."""

import math
from collections.abc import Sequence


def show_band(value: float, lower: float, upper: float, unit: str) -> tuple[str, str]:
    """A value and its band, with just enough digits to tell them apart.

    >>> show_band(2.14387e7, 2.15012e7, 2.15391e7, "Pa")
    ('21,438,700 Pa', '21,501,200 to 21,539,100 Pa')
    """
    gap = min((gap for gap in (upper - lower, abs(value - lower), abs(value - upper)) if gap > 0), default=1.0)
    detail = max(min(gap, (upper - lower) / 10), (upper - lower) / 1e4) or gap
    places = -math.floor(math.log10(detail)) + 1 if math.isfinite(detail) else 0
    low, high = (show(edge, "", places) for edge in (lower, upper))
    return show(value, unit, places), f"{low} to {high} {unit}".rstrip()


def show(value: float, unit: str = "", places: int | None = None, digits: int = 6) -> str:
    """A number to so many places, or else to so many digits.

    >>> show(133.0030296, "bar"), show(21438712.4), show(0.1, places=2)
    ('133.003 bar', '21,438,712', '0.10')
    """
    if places is None and 10.0**digits <= abs(value) < 1e15:
        text = f"{value:,.0f}"
    elif places is None or places > 12 or not abs(value) < 1e15:
        text = f"{value:,.{digits}g}"
    else:
        text = f"{round(value, places) + 0.0:,.{max(places, 0)}f}"
    return f"{text} {unit}".rstrip()


def show_pair(before: float, now: float, unit: str) -> tuple[str, str]:
    """Two figures, with the difference between them to two digits.

    >>> show_pair(50.0312, 58.1049, "bar")
    ('50.0 bar', '58.1 bar')
    """
    places = 1 - math.floor(math.log10(abs(now - before))) if 0 < abs(now - before) < math.inf else None
    return show(before, unit, places), show(now, unit, places)


def some(names: Sequence[str]) -> str:
    """The first few.

    >>> some(list("abcde"))
    "'a', 'b', 'c' and 2 more"
    """
    return ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
