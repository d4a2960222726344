"""Lines of MQTT messages: what `record` writes, and text with a topic and a payload, perhaps after a time."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from adapters import recording
from adapters.files import arrays
from adapters.files.dates import read_stamp
from adapters.files.lines import Chunk
from adapters.files.numbers import PLAIN
from adapters.files.player import Rows
from adapters.files.selection import Selection
from adapters.files.table import Block, Heading
from adapters.files.tally import Tally
from stream.events import Message, Tick

_TIME = r"\[?(?P<time>\d[\d.]{8,}|[\w/.-]{6,12}[T ]\d\d?:\d\S*?(?: [AP]M| UTC| [+-]\d{4})?|\d\d:\d\d:\d[\d.]*)\]?"
_GAP = r"(?:\s*[\t;|,]\s*|:? +(?:[:-] )?)"
_TOPIC = r"(?P<topic>[^\s{\[\"#;|,][^\t{\";|,]*?)"
# A topic may hold spaces, so it ends where something like a payload begins.
_PAYLOAD = r"(?P<payload>[{\[].*|\S*|\w+(?:,\S+)? \w+=.*)"
_BARE = re.compile(rf"{_TOPIC}[ \t]+{_PAYLOAD}")
_TIMED = re.compile(rf"{_TIME}{_GAP}{_TOPIC}{_GAP}{_PAYLOAD}")
_LONGEST_TOPIC = 1000


def _split(pattern: re.Pattern[str], line: str) -> tuple[str, str, str] | None:
    """Only a line's start is searched, since the patterns try every place where the topic could end."""
    line = line.strip()
    if not (found := pattern.fullmatch(line[:_LONGEST_TOPIC])):
        return None
    return found.groupdict().get("time", ""), found["topic"], line[found.start("payload") :]


def message_pattern(lines: Sequence[str]) -> re.Pattern[str] | None:
    """None unless the lines are a log of messages. One of bare numbers could be read as a table just as well."""
    starts = [line for line in lines[:200] if line.strip() and line[0] not in " \t}]#"]
    for pattern in (_TIMED, _BARE):
        found = [parts for line in starts if (parts := _split(pattern, line))]
        sure = [
            time
            for time, topic, payload in found
            if re.search(r"[^\W\d]", topic)
            and not (read_stamp(topic) or re.search(r"(^|\s)[-+\d.:]+(\s|$)", topic))
            and (
                payload[:1] in "{["
                or ("/" in topic and ("=" in payload or re.fullmatch(rf"{PLAIN}|[^,;]*[^\W\d][^,;]*", payload)))
            )
            and (not time or re.match(PLAIN, time) or read_stamp(time))
        ]
        has_json = any(payload[:1] == "{" for _, _, payload in found)
        if (
            starts
            and len(sure) >= (0.5 if has_json else 0.8) * len(starts)
            and (has_json or _split(pattern, starts[0]))
        ):
            return pattern
    return None


class MessageRows:
    def __init__(self, pattern: re.Pattern[str], tally: Tally) -> None:
        self._pattern, self._tally = pattern, tally
        self._first = 0 if pattern is _TIMED else 1
        self._heading = Heading(["time", "topic", "payload"][self._first :])
        self._unfinished: list[str] = []

    def blocks(self, chunk: Chunk) -> Iterator[Block]:
        rows: list[Sequence[str]] = []
        numbers: list[int] = []
        for number, line in enumerate(chunk.lines(), chunk.first_line):
            if self._unfinished and line[:1] in ' \t}]"' and len(self._unfinished[2]) < 1 << 16:
                parts: Sequence[str] | None = (*self._unfinished[:2], self._unfinished[2] + line)
            else:
                if self._unfinished:
                    self._tally.bad_row(number - 1, "its JSON is cut short")
                parts = _split(self._pattern, line)
            self._unfinished = list(parts) if parts and _is_open(parts[2]) else []
            if parts and not self._unfinished:
                rows.append(parts)
                numbers.append(number)
            elif not parts and line.strip():
                self._tally.bad_row(number, "it is not a topic and a payload")
        if rows:
            columns = [arrays.from_texts(cells) for cells in list(zip(*rows, strict=True))[self._first :]]
            yield Block(self._heading, columns, np.array(numbers))


def _is_open(payload: str) -> bool:
    """Indented JSON runs over many lines."""
    if payload[:1] not in ("{", "["):
        return False
    bare = re.sub(r'"(?:[^"\\]++|\\.)*+"', "", payload)
    return bare.count("{") + bare.count("[") > bare.count("}") + bare.count("]")


def read_recorded(chunk: Chunk, selection: Selection, tally: Tally) -> Iterator[Rows]:
    messages: list[Message] = []
    numbers: list[int] = []
    for number, line in enumerate(chunk.data.split(b"\n"), chunk.first_line):
        if number <= tally.known_lines:
            continue
        try:
            entry = recording.parse_line(line, "it")
        except recording.BadLine:
            tally.bad_row(number, "it is torn or damaged")
            continue
        if isinstance(entry, Tick):
            yield from [Rows(messages, np.array(numbers))] if messages else ()
            yield Rows(entry, np.array([number]))
            messages, numbers = [], []
        elif entry and (not selection or selection.wants(entry.topic)):
            messages.append(entry)
            numbers.append(number)
    if messages:
        yield Rows(messages, np.array(numbers))
