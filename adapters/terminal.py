"""Names, counts and tables as a terminal should show them."""

import unicodedata
from collections.abc import Iterator, Sequence

_LONGEST_NAME = 48


def printable(text: str) -> str:
    """Anyone who can publish can choose a name, and a terminal would obey its control characters."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def short_name(sensor: str) -> str:
    """Long names are mostly told apart by their ends."""
    name = printable(sensor)
    return name if len(name) <= _LONGEST_NAME else f"{name[:16]}…{name[17 - _LONGEST_NAME :]}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Each row is a name, some figures, and a note that may be empty."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    for name, *figures, note in rows:
        cells = [figure.rjust(width) for figure, width in zip(figures, widths[1:-1], strict=True)]
        yield "  ".join(["", name + " " * (widths[0] - _width(name)), *cells, note]).rstrip()


def _width(text: str) -> int:
    return sum(0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF") for char in text)
