"""Where the table is in the first lines of a text file: its separator, its header and its first row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from adapters.files.blocks import Heading, check_names, check_width
from adapters.files.formats.listed_titles import listed_titles
from adapters.files.formats.row_shape import Shape
from adapters.files.settings import InputSettings
from adapters.files.values import names
from adapters.files.values.cells import SPACES, Kind, Row, find_separator, kind_of, split, split_record
from stream.errors import ForebandError

_MOST_CELLS = 20_000
_SURELY_A_TABLE = 60


@dataclass(frozen=True)
class Layout:
    heading: Heading
    start: int
    """How many lines come before the data."""
    header: Sequence[str]
    """Its cells as written; none if there is no header."""
    least_width: int
    text_first: bool
    """Rows of data may start with a word."""
    skipped: int = 0
    """Rows above the header."""


def find_layout(lines: Sequence[str], settings: InputSettings) -> Layout | None:
    """None if the lines hold no row of data."""
    separator = find_separator(lines, settings)
    rows = list(_rows(lines, separator, settings.max_columns))
    given = settings.header_line
    if given is None and rows and rows[0].cells[0] == "LabVIEW Measurement":
        # Every segment has settings of its own, and may hold fewer rows than those.
        given = next((row.line + 1 for row in rows if row.cells[0] == "X_Value"), len(lines))
        rows = [row for row in rows if row.line < given or row.kinds[0] is not Kind.TEXT]
    body = _body([row for row in rows if row.line >= (given or 0) and not row.cells[0].startswith("#")])
    if not body:
        return None
    shape = Shape(body)
    first = shape.first_row([row for row in rows if row.line >= (given or 0)])
    above = [row for row in rows if row.line < first.line]
    listed: list[str] = []
    if given is None:
        header = shape.header(above)
        if header and _is_comment(header, above, shape, lines, separator):
            header = None
        if listed := shape.stacked_titles(above) or listed_titles(lines[: first.line], first, header):
            header = None
    else:
        header = next((row for row in above if row.line == given - 1), None)
        if given and not header:
            raise ForebandError(f"--header-line {given} is empty")
    below = [row for row in above if header and row.line > header.line]
    # A row of numbers under the header is data, even if something is wrong with it.
    first = next((row for row in below if shape.has_readings(row)), first)
    below, above = ([row for row in some if row.line < first.line] for some in (below, above))
    titles = _titles(header, above, shape, lines, separator) if header else listed
    width = max(
        shape.width, *(column + 1 for column in (*shape.beside, *(i for i, title in enumerate(titles) if title))), 0
    )
    titles = (titles + [""] * width)[:width]
    preamble = [row.cells for row in above]
    for column in shape.beside:
        titles[column] = BESIDE
        preamble += [row.cells[column : column + 3] for row in rows[:_SURELY_A_TABLE] if row.cell(column)]
    for column in shape.labelled:
        titles[column + 4] = titles[column + 4] or _beside_value(rows, column, "Source")
    units = max((row.cells for row in below), key=lambda cells: sum(map(names.is_unit, cells)), default=())
    heading = Heading(titles, units, preamble, separator)
    text_first = sum(row.kind(0) is Kind.TEXT for row in body[len(body) // 2 :]) > len(body) / 8 or 0 in shape.beside
    # Home Assistant adds columns for thermostats, and leaves them off the rows of other sensors.
    least_width = min(shape.least_width, 3) if titles[:2] == ["entity_id", "state"] else shape.least_width
    skipped = len(above) - len(below) - bool(header)
    return Layout(heading, first.line, header.cells if header else listed, least_width, text_first, skipped)


BESIDE = "\0beside"
"""In place of a name, for a column of notes beside the data."""


def _rows(lines: Sequence[str], separator: str, max_columns: int) -> Iterator[Row]:
    at = cells_seen = count = 0
    while at < len(lines) and (cells_seen < _MOST_CELLS or count < 12):
        cells, size = split_record(lines, at, separator)
        check_width(len(cells), max_columns)
        if any(cells) and not lines[at].startswith("```"):
            yield Row(at, at + size, cells, list(map(kind_of, cells)))
            cells_seen, count = cells_seen + len(cells), count + 1
        at += size


def _body(rows: Sequence[Row]) -> list[Row]:
    """The run of rows between lines of words that is most like a table, and least like a list of settings."""
    runs = [
        [row for row in run if row.has_figures] for words, run in groupby(rows, lambda row: row.is_words) if not words
    ]

    def merit(run: list[Row]) -> tuple[bool, int]:
        labels = [row.cells[0] for row in run if row.kinds[0] is Kind.TEXT]
        timed = sum(Kind.TIME in row.kinds and Kind.NUMBER in row.kinds for row in run) > len(run) / 2
        is_list = len(labels) > len(run) / 2 and len(set(labels)) == len(labels) and not timed
        size = min(len(run), _SURELY_A_TABLE)
        return bool(run) and (not is_list or size == _SURELY_A_TABLE), size

    return max(runs, key=merit, default=[])


def _beside_value(rows: Sequence[Row], column: int, label: str) -> str:
    return next((row.cell(column + 1) for row in rows if row.cell(column) == label), "")


def _is_comment(row: Row, above: Sequence[Row], shape: Shape, lines: Sequence[str], separator: str) -> bool:
    """A line that is marked as one is a header only if it names the time, or every column."""
    if not row.cells[0].startswith(("#", "*", ";", "%")) or any(map(names.is_time, row.cells)):
        return False
    try:
        return not all(_titles(row, above, shape, lines, separator)[: shape.least_width])
    except ForebandError:
        return True


def _titles(header: Row, above: Sequence[Row], shape: Shape, lines: Sequence[str], separator: str) -> list[str]:
    check_names(titles := list(header.cells))
    if separator == SPACES:
        titles = _spaced_titles(lines[header.line].lstrip("#% "), shape.width)
    elif titles[0] != "#":
        titles[0] = titles[0].removeprefix("#").lstrip()
    if titles[0].startswith("Plot Title:") and "#" in titles[1:2]:
        titles = titles[1:]
    if separator == "," and '"' not in (line := lines[header.line]) and len(titles) > shape.width:
        # Unquoted names such as `Temp, °C`.
        whole = [title.strip() for title in re.split(r",(?! )", line)]
        is_cut = header.used > shape.width and shape.width <= len(whole) < len(titles) and len(whole) > 1
        titles = whole if is_cut else titles
    if shape.is_shifted(titles):
        raise ForebandError(
            f"the names on line {header.line + 1} do not line up with the rows; give --header-line (0 for none)"
        )
    if len(titles) < shape.least_width:
        if len(titles) + 1 == shape.width and not any(map(names.is_time, titles)):
            return ["", *titles]  # R leaves the column of row names unnamed.
        if len(titles) + 1 == shape.width and shape.has_time_under(["", *titles]):
            return ["row", *titles]
        raise ForebandError(
            f"line {header.line + 1} names {len(titles)} columns, but the rows have {shape.least_width}. If commas "
            "are decimal marks too, export it with semicolons; else give --separator, or --header-line (0 for none)"
        )
    repeated = {title for title, count in Counter(titles).items() if title and count > 1 and not names.is_time(title)}
    place = above.index(header)
    if (
        repeated
        and place
        and (above[place - 1].is_words or not above[place - 1].cells[0])
        and sum(map(bool, above[place - 1].cells)) > 1
    ):
        group = ""
        for column, title in enumerate(titles):
            group = above[place - 1].cell(column) or group
            titles[column] = f"{group}/{title}" if group and title in repeated else title
    return titles


def _spaced_titles(line: str, width: int) -> list[str]:
    """Names may hold spaces themselves, and a date and its clock may have a name each."""
    for titles in (re.split(r"\s{2,}|\t", line.strip()), split(line, SPACES)):
        for column in range(len(titles) - 1 if len(titles) > width else 0):
            if names.is_time(titles[column]) and names.is_time(titles[column + 1]):
                titles[column : column + 2] = [" ".join(titles[column : column + 2])]
                break
        if len(titles) == width:
            return titles
    if len(titles) > width:
        raise ForebandError(f"its header has {len(titles)} words for {width} columns; give --header-line (0 for none)")
    return titles
