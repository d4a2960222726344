"""What the rows of a table have in common, and from that its first row and its header."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from adapters.files.values import names
from adapters.files.values.cells import Kind, Row, kind_of

_NAMING_ROWS = ("tag( name| comment)?|(channel |signal )?name", "ch|channel( no| number)?")


def _notes(body: Sequence[Row], late: Sequence[Row]) -> list[int]:
    """Pairs of columns that list settings beside the first rows."""
    columns = []
    for column in range(max(row.used for row in body) if len(late) >= 5 else 0):
        if not any(row.cell(column) or row.cell(column + 1) for row in late):
            labels = [row.cell(column) for row in body if row.cell(column + 1)]
            if len(set(labels)) == len(labels) >= 2 and all(kind_of(label) is Kind.TEXT for label in labels):
                columns += [column, column + 1]
    return columns


class Shape:
    def __init__(self, body: Sequence[Row]) -> None:
        self._body = body
        late = body[len(body) // 2 :]
        widths = Counter(len(row.cells) for row in late)
        usual = [width for width, count in widths.items() if count >= max(3, len(late) / 10)]
        usual = usual or [widths.most_common(1)[0][0]]
        late = [row for row in late if len(row.cells) in usual]
        self.width = max(row.used for row in late)
        self.least_width = min(*usual, self.width)
        # Oscilloscopes list their settings in three columns to the left of each channel's time and value.
        self.labelled = [i for i, cell in enumerate(body[0].cells[: max(self.width - 4, 0)]) if cell == "Record Length"]
        self.beside = [column + i for column in self.labelled for i in range(3)] or _notes(body, late)
        self._kinds: dict[int, Kind] = {}
        for column in sorted(set(range(self.width)) - set(self.beside)):
            kinds = Counter(row.kind(column) for row in late if row.cell(column))
            if kinds:
                self._kinds[column] = kinds.most_common(1)[0][0]
        timed, self._numbers = ([i for i, kind in self._kinds.items() if kind is of] for of in (Kind.TIME, Kind.NUMBER))
        full = [i for i in self._numbers if sum(row.kind(i) is Kind.NUMBER for row in late) >= 0.9 * len(late)]
        self._anchor = (timed or full or self._numbers or list(self._kinds) or [0])[0]

    def first_row(self, rows: Sequence[Row]) -> Row:
        """Lines of words within the data, or a header that is repeated, may have cut the first rows off the body."""
        first = next(
            (row for row in self._body if self._fits(row) and not self._numbers_columns(row, rows)), self._body[-1]
        )
        earlier = [row for row in rows if row.line < first.line]
        for place, row in enumerate(earlier):
            if place and "_time" in earlier[place - 1].cells:
                return row  # InfluxDB's tables need not be alike.
            if self._fits(row) and self.has_readings(row) and not self._numbers_columns(row, rows):
                own = self.header(earlier[:place])
                later = self.header(earlier[place:])
                if not later or (own and (self._is_timed(own) or not self._is_timed(later))):
                    return row
        return first

    def is_shifted(self, titles: Sequence[str]) -> bool:
        """There are more names than cells, and the time's name stands over another column."""
        is_over_time = names.may_be_time(titles[self._anchor]) if self._anchor < len(titles) else True
        is_longer = len(titles) > max(len(row.cells) for row in self._body)
        has_time = self._kinds.get(self._anchor) is Kind.TIME
        return is_longer and has_time and not is_over_time and any(map(names.is_time, titles))

    def has_time_under(self, titles: Sequence[str]) -> bool:
        return self._kinds.get(self._anchor) is Kind.TIME and names.is_time(titles[self._anchor])

    def has_readings(self, row: Row) -> bool:
        figures = sum(row.kind(column) is Kind.NUMBER for column in self._numbers)
        return figures > len(self._numbers) / 2 and not row.cells[0].startswith("#")

    def header(self, above: Sequence[Row]) -> Row | None:
        near = [row for row in above[-8:] if self._could_name(row)][::-1]
        for place, row in enumerate(near):
            if self._is_timed(row) and not (
                row.cell(self._anchor) == "TS" and any(map(self._is_timed, near[place + 1 :]))
            ):
                upper = near[place + 1 : place + 2]
                return upper[0] if upper and self._is_timed(upper[0]) and self._has_units(row, upper[0]) else row
        # Rows without a readable time, as from a clock that was not yet set, may stand between it and the rest.
        unset = sum(1 for _ in itertools.takewhile(self._has_all_but_time, reversed(above)))
        if unset and (earlier := self.header(above[:-unset])) and self._is_timed(earlier):
            return earlier
        while len(near) > 1 and self._is_under(near[0], near[1]):
            near.pop(0)
        return near[0] if near else None

    def stacked_titles(self, above: Sequence[Row]) -> list[str]:
        """From rows that each describe every column, and say how in the time's place: `Ch`, `Tag`, `Unit`."""
        stack = [row for row in above[-20:] if len(row.cells) == self.width and row.kind(0) is Kind.TEXT]
        if self._anchor or self._kinds.get(0) is not Kind.TIME or self.width < 2 or len(stack) < 3:
            return []
        full = [row for row in stack if all(row.cells)]
        naming = [row for label in _NAMING_ROWS for row in full if re.fullmatch(label, names.plain(row.cells[0]))]
        if not naming or any(map(self._is_timed, stack)):
            return []
        titles = naming[0].cells[1:]
        for row in reversed(full):
            longer = [f"{title}/{cell}" for title, cell in zip(titles, row.cells[1:], strict=True)]
            titles = longer if len(set(longer)) > len(set(titles)) else titles
        return ["", *titles]

    def _has_all_but_time(self, row: Row) -> bool:
        return len(row.cells) >= self.least_width and self.has_readings(row)

    def _fits(self, row: Row) -> bool:
        if len(row.cells) < self.least_width or row.cells[0].startswith("#"):
            return False
        stray = any(
            row.kind(column) is Kind.TEXT and self._kinds.get(column) is not Kind.TEXT and column not in self.beside
            for column in range(min(self._anchor, 1) if self._kinds.get(self._anchor) is Kind.TIME else self._anchor)
        )
        return row.kind(self._anchor) is self._kinds.get(self._anchor) and not stray

    def _numbers_columns(self, row: Row, rows: Sequence[Row]) -> bool:
        """pandas names columns 0, 1, 2 where they had no names."""
        cells = row.cells[not row.cells[0] :]
        return row is rows[0] and len(cells) > 1 and cells == list(map(str, range(len(cells)))) and cells != row.cells

    def _could_name(self, row: Row) -> bool:
        if Kind.TIME in row.kinds or re.fullmatch(r"[-=\s|+]+|sep=.*", "".join(row.cells)):
            return False
        if row.cells[0].strip("# ") in ("group", "datatype", "default") and row.cells[0].startswith("#"):
            return False
        if any(cell.startswith("=") for cell in row.cells[1:]) and not self._is_timed(row):
            return False  # A setting, cut up at its spaces.
        named = sum(bool(row.cell(column)) for column in self._kinds)
        figures = [row.cell(column) for column in self._kinds if row.kind(column) is Kind.NUMBER]
        if figures:
            # Channels may be named by number, but then nothing else would be taken for a setting and its value.
            corner = row.cell(self._anchor)
            return not corner or (names.is_time(corner) and row.kind(self._anchor) is Kind.TEXT)
        if row.used == 1 and self.width > 1 and len(self._kinds) > 1:
            return False
        return named >= len(self._kinds) / 2

    def _is_timed(self, row: Row) -> bool:
        return names.is_time(row.cell(self._anchor))

    def _has_units(self, lower: Row, upper: Row) -> bool:
        """Of two whole rows that both name the time, the lower has units where the upper has none."""
        units = [sum(map(names.is_unit, row.cells)) for row in (lower, upper)]
        return upper.end == lower.line and upper.used == lower.used and units[0] > units[1]

    def _is_under(self, lower: Row, upper: Row) -> bool:
        """Whether the lower row has units for the upper one's names, rather than names under the last setting."""
        if any(names.is_time(upper.cell(column)) and not lower.cell(column) for column in self._kinds):
            return True
        cells = [cell for column in self._kinds if (cell := lower.cell(column))]
        corner, own_corner = upper.cell(self._anchor), lower.cell(self._anchor)
        if sum(map(names.describes_column, cells)) <= len(cells) / 2 and own_corner.lower() != "second":
            return False
        if names.time_unit(own_corner):
            return not corner or names.may_be_time(corner) or corner.lower() in ("source", "channel")
        # Without a time, a setting and its value look like two names; a gap or a missing unit tells.
        is_next = upper.end == lower.line and max(upper.used, self._anchor + 1) >= lower.used
        return (
            is_next
            and not corner.endswith(":")
            and bool(not corner or not own_corner or names.describes_column(own_corner))
        )
