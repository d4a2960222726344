"""InfluxDB line protocol: `measurement,tag=a field=1.5,count=3i 1700000000000000000`."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from adapters.payloads.collector import Collector, Payload, join, too_many
from adapters.payloads.devices import take_labels
from adapters.payloads.envelopes import take_quality
from adapters.payloads.roles import roles_of
from adapters.payloads.values import parse_reading
from stream.protocols import Decoded

# Every repeat is possessive, so that no line takes longer than its length.
_WORD = r"(?:[^\\ ,=\n]++|\\.)++"
_TAG_VALUE = r"(?:[^\\ ,\n]++|\\.)++"
_FIELD_VALUE = r'"(?:[^"\\]++|\\[\s\S])*+"|[^\s,"]++'
_LINE = re.compile(
    rf"(?P<measurement>{_TAG_VALUE})(?P<tags>(?:,{_WORD}={_TAG_VALUE})*+)"
    rf" ++(?P<fields>{_WORD}=(?:{_FIELD_VALUE})(?:,{_WORD}=(?:{_FIELD_VALUE}))*+)"
    r"(?: ++(?P<time>-?[0-9]++))?+[ \t\r]*+(?:\n|\Z)"
)
_TAG = re.compile(rf",({_WORD})=({_TAG_VALUE})")
_FIELD = re.compile(rf"({_WORD})=({_FIELD_VALUE})")
_BLANKS_AND_COMMENTS = re.compile(r"(?:\s++|#[^\n]*+)*+")
_NO_FIELD = re.compile(r'(?m)^(?:[^\\ \n]++|\\.)++|"(?:[^"\\]++|\\.)*+"?|\\.')
_ESCAPE = re.compile(r"\\([ ,=\\])")
_INTEGER = re.compile(r"-?[0-9]++[iu]")
_BOOLEANS = {"t": True, "true": True, "f": False, "false": False}
# Text that has shown no good line after this many bad ones is something else.
_PATIENCE = 10


def series_path(measurement: str, tags: Mapping[str, str]) -> str:
    """Tags are sorted, since their order on the line means nothing."""
    return "/".join([measurement, *(f"{key}={tags[key]}" for key in sorted(tags))])


def take_series(parent: str, measurement: str, tags: dict[str, str], time: float | None, into: Collector) -> str:
    """Its path. Tags that give a welding cell's job or part are that cell's texts, and no part of its name."""
    if not (into.drivers and into.drivers.has_labels):
        return join(parent, series_path(measurement, tags))
    naming = {key: tag for key, tag in tags.items() if not into.is_label(join(parent, f"{measurement}/{key}"))}
    labels = take_labels(tags, join(parent, series_path(measurement, naming)), into)
    path = join(parent, series_path(measurement, tags))
    for key, text in labels.items():
        into.add_state(join(path, key), text, time)
    return path


def is_line(text: str) -> bool:
    return bool(_LINE.fullmatch(text))


def read_lines(payload: Payload, into: Collector) -> Decoded | None:
    if "=" not in payload.text:
        return None
    most = into.limits.max_readings
    if payload.text.count("\n") > most or (len(payload.text) > 4 * most and _count_fields(payload.text) > most):
        raise too_many(most)
    good = bad = 0
    for line in _lines(payload.text):
        if line:
            good += 1
            _read_line(line, into)
        elif (bad := bad + 1) > _PATIENCE and not good:
            break
    for _ in range(bad if good else 0):
        into.skip("line skipped: broken line protocol")
    return into.decoded() if good else None


def _count_fields(text: str) -> int:
    return _NO_FIELD.sub("", text).count("=")


def _lines(text: str) -> Iterator[re.Match[str] | None]:
    position = 0
    while (gap := _BLANKS_AND_COMMENTS.match(text, position)) and gap.end() < len(text):
        line = _LINE.match(text, gap.end())
        yield line
        position = line.end() if line else text.find("\n", gap.end()) + 1 or len(text)


def _read_line(line: re.Match[str], into: Collector) -> None:
    tags = {_unescape(key): _unescape(value) for key, value in _TAG.findall(line["tags"])}
    time = into.time(line["time"])
    if not into.fits(series := take_series("", _unescape(line["measurement"]), tags, time, into)):
        return
    fields: dict[str, Any] = {}
    for count, found in enumerate(_FIELD.finditer(line["fields"])):
        if count > into.limits.max_readings:
            raise too_many(into.limits.max_readings)
        key, text = _unescape(found[1]), found[2]
        if text.startswith('"'):
            fields[key] = text[1:-1]
        elif text.lower() in _BOOLEANS:
            fields[key] = _BOOLEANS[text.lower()]
        elif (value := parse_reading(text[:-1] if _INTEGER.fullmatch(text) else text)) is not None:
            fields[key] = value
        else:
            into.skip("field skipped: broken line protocol")
    if not into.literal and (roles := roles_of(tuple(fields))).qualifiers:
        into.is_good = take_quality(fields, roles, series, into)
    for key, value in fields.items():
        if not isinstance(value, str) and (into.format.booleans or not isinstance(value, bool)):
            into.add(join(series, key), math.nan if value is None else float(value), time)
        else:
            into.add_state(join(series, key), value, time)
    into.is_good = True


def _unescape(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text
