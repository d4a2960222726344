"""The numbers in a JSON document, however they are nested."""

import math
import re
from typing import Any

import numpy as np

from adapters.payloads import devices
from adapters.payloads.collector import Collector, Payload, join, too_deep, too_many
from adapters.payloads.envelopes import (
    STATUS_KEYS,
    describes_publisher,
    drop_transport,
    lift_quality,
    note_frame,
    note_holder,
    path_of_value,
    stands_for_value,
    take_node,
    take_quality,
)
from adapters.payloads.line_protocol import take_series
from adapters.payloads.roles import Roles, roles_of
from adapters.payloads.tally import Unreadable
from adapters.payloads.times import split_seconds
from adapters.payloads.values import parse_reading, to_float
from stream.events import Floats
from stream.protocols import Decoded

_NAME_KEYS = ("name", "id", "tag", "sensor")
# Text that only looks like a number: serial numbers, versions, addresses.
_LABEL_KEY = re.compile(r"(?:^|[_ .-])(?:id|sn|mac)$|[a-z]I[dD]$|^I[dD]$|(?i:name|serial|version|firmware|model|addr)")
_PADDED = re.compile(r"0\d+(?:[eE]\d+)?")
# Phases of a meter or axes of a gyroscope. A longer list is a waveform, and must not become a sensor per sample.
_MOST_CHANNELS = 16


def read_json(payload: Payload, into: Collector) -> Decoded | None:
    document = payload.document
    if document is None:
        return None
    if isinstance(document, dict):
        _read_object(document, "", None, None, 1, into)
    elif isinstance(document, list):
        _read_list(document, "", None, into.format.rate, 1, into)
    else:
        _read_scalar(document, "", None, into)
    return into.decoded()


def _read_object(
    fields: dict[str, Any], path: str, time: float | None, rate: float | None, depth: int, into: Collector
) -> None:
    kind, first = fields.get("MessageType"), len(into.samples)
    _read_wrapped(fields, path, time, rate, depth, into)
    if kind in ("ua-keyframe", "ua-deltaframe") and not into.literal:
        note_frame(kind, path, first, into)


def _read_wrapped(
    fields: dict[str, Any], path: str, time: float | None, rate: float | None, depth: int, into: Collector
) -> None:
    if depth > into.limits.max_depth:
        raise too_deep(into.limits.max_depth)
    if len(fields) > into.limits.max_readings + _MOST_CHANNELS:
        raise too_many(into.limits.max_readings)
    if "MessageType" in fields and not into.literal and describes_publisher(fields):
        into.departed = True
        return
    if not (STATUS_KEYS.isdisjoint(fields) or into.literal) and stands_for_value(fields):
        into.add(path_of_value(fields, path, into), math.nan, _take_time(fields, roles_of(tuple(fields)), into) or time)
        into.departed = True
        return
    if ("Value" in fields or "Body" in fields) and "NodeId" not in fields and not into.literal:
        note_holder(fields, path, into)
    node = take_node(fields, into.topic) if "NodeId" in fields and "Value" in fields and _finds_keys(into) else ""
    roles = roles_of(tuple(fields))
    own_time = _take_time(fields, roles, into)
    time = time if own_time is None else own_time
    if "name" in fields and isinstance(fields.get("fields"), dict) and isinstance(fields.get("tags"), dict):
        # Telegraf's JSON gets the names that its line protocol would.
        tags = {key: str(tag) for key, tag in fields["tags"].items()}
        path = take_series(path.removesuffix("metrics").rstrip("/"), str(fields["name"]), tags, time, into)
        fields = fields["fields"]
        roles = roles_of(tuple(fields))._replace(names=())
    if roles.value and not into.literal and lift_quality(fields):
        roles = roles_of(tuple(fields))
    if labels := devices.take_labels(fields, path, into) if into.drivers and into.drivers.has_labels else None:
        roles = roles_of(tuple(fields))
    if into.literal or not (node or labels or into.format.keys or roles.is_wrapped):
        _read_fields(fields, path, time, rate, depth, into)
        return
    outer = into.is_good, into.label, into.device
    if node:
        path, into.label, into.departed = join(path, node), node, True
    if into.fits(path) and (label := _unwrap(fields, roles, path, into)):
        path, into.label = f"{path}/{label}" if path else label, label
        into.device = f"{into.topic}/{path}" if roles.value is None else into.device
    for key, text in (labels or {}).items():
        into.add_state(join(path, key), text, time)
    _read_fields(fields, path, time, rate, depth, into)
    into.is_good, into.label, into.device = outer


def _finds_keys(into: Collector) -> bool:
    return not (into.literal or into.format.keys)


def _unwrap(fields: dict[str, Any], roles: Roles, path: str, into: Collector) -> str:
    """Removes all that is no reading, and gives what has to go into the names of the rest."""
    by_form = [] if into.format.keys else devices.named_by_form(fields, into.topic)
    if by_form or into.format.keys:
        label = devices.take_chosen(fields, by_form or into.format.keys)
        into.departed |= bool(label)
    else:
        label = devices.tell_apart(fields, roles, path, into)
    if roles.qualifiers:
        into.is_good &= take_quality(fields, roles, path, into)
    if roles.counters or by_form:
        drop_transport(fields, roles, into, by_radio=bool(by_form))
    return label


def _read_fields(
    fields: dict[str, Any], path: str, time: float | None, rate: float | None, depth: int, into: Collector
) -> None:
    if not into.fits(path):
        return
    # Beside a list of samples `rate` is their rate; anywhere else it is a reading, such as a flow rate.
    if "rate" in fields and any(_holds_samples(key, value) for key, value in fields.items()):
        rate = _rate(fields.pop("rate"))
    for key, value in fields.items():
        if type(value) is float:
            into.add(join(path, key), value, time)
        elif type(value) is int:
            into.add(join(path, key), to_float(value), time)
        elif isinstance(value, dict):
            _read_object(value, path if key == "values" else join(path, key), time, rate, depth + 1, into)
        elif isinstance(value, list):
            if key == "values" and not (rate or into.format.rate) and value and _is_flat(value):
                into.skip('block skipped: no rate; send "rate", or set payloads.rate')
            else:
                below = path if key == "values" else join(path, key)
                _read_list(value, below, time, rate or into.format.rate, depth + 1, into)
        elif isinstance(value, str) and (_LABEL_KEY.search(key) or _PADDED.fullmatch(value)):
            if into.is_named_driver(join(path, key)):
                into.add_state(join(path, key), value, time)
        else:
            _read_scalar(value, join(path, key), time, into)


def _read_list(
    items: list[Any], path: str, time: float | None, rate: float | None, depth: int, into: Collector
) -> None:
    if depth > into.limits.max_depth:
        raise too_deep(into.limits.max_depth)
    if not into.fits(path):
        return
    if rate and (block := _block(items)) is not None:
        into.add_block(path, block, time, rate)
        return
    named_apart, key = _survey(items, path, into)
    for position, item in enumerate(items):
        if isinstance(item, dict) and (below := _record_path(item, path, named_apart, key, into)) is not None:
            _read_object(item, below, time, rate, depth + 1, into)
        elif len(items) > _MOST_CHANNELS:
            if into.name(into.topic, path):
                into.skip(f'list of over {_MOST_CHANNELS} items skipped: no rate; send "rate", or set payloads.rate')
            return
        elif isinstance(item, dict):
            _read_object(item, join(path, str(position)), time, rate, depth + 1, into)
        elif isinstance(item, list):
            _read_list(item, join(path, str(position)), time, rate, depth + 1, into)
        else:
            _read_scalar(item, join(path, str(position)), time, into)


def _record_path(record: dict[str, Any], path: str, named_apart: bool, by: str | None, into: Collector) -> str | None:
    """A list's objects are told apart by their names or by their times. None if this one has neither."""
    if "id" in record and "v" in record:
        # Kepware's IoT Gateway: value, quality and time.
        record["value"] = record.pop("v")
        if record.get("q") is True:
            del record["q"]  # The usual case, spared the general rule.
        record["time"] = record.pop("t", None)
    if "id" in record and "resourceName" in record and not into.literal:
        record["id"] = record.pop("resourceName")  # EdgeX gives every reading a new id.
    if "fields" in record and "tags" in record:
        return path
    if into.format.keys and not into.literal and (label := devices.take_chosen(record, into.format.keys)):
        into.departed = True
        return join(path, label)
    if (("NodeId" in record and "Value" in record) or devices.named_by_form(record, into.topic)) and _finds_keys(into):
        return path
    for key in _NAME_KEYS:
        if type(name := record.get(key)) in (str, int) and name != "":
            del record[key]
            return join(path, str(name))
    if by and record.get(by) is not None:
        into.departed = True
        return join(path, devices.take_chosen(record, [by]))
    roles = roles_of(tuple(record))
    if roles.times or into.format.time_field in record:
        return path
    if not named_apart:
        return None
    sure, possible = devices.identify(record, roles)
    into.departed = True
    return join(path, devices.take_chosen(record, sure or possible))


def _survey(items: list[Any], path: str, into: Collector) -> tuple[bool, str | None]:
    """Whether each record names its device, and the field that tells apart records of one moment."""
    if not (items and isinstance(first := items[0], dict) and _finds_keys(into)):
        return False, None
    if "NodeId" in first or "fields" in first or any(key in first for key in _NAME_KEYS):
        return False, None
    roles, records = roles_of(tuple(first)), [item for item in items if isinstance(item, dict)]
    named_apart = bool(roles.names or roles.holders) and devices.survey_list(records, path, into)
    return named_apart, devices.key_of_list(records, path, into)


def _read_scalar(value: object, path: str, time: float | None, into: Collector) -> None:
    if into.is_label(path):
        into.add_state(path, "" if value is None else str(value), time)
        return
    if isinstance(value, bool):
        reading = float(value) if into.format.booleans else None
    elif isinstance(value, int | float):
        reading = to_float(value)
    else:
        reading = parse_reading(value, into.format.booleans) if isinstance(value, str) else math.nan
    if reading is not None:
        into.add(path, reading, time)
    elif isinstance(value, bool | str):
        into.add_state(path, value, time)


def _take_time(fields: dict[str, Any], roles: Roles, into: Collector) -> float | None:
    """Removes the object's times, which are no readings, and gives the best of them."""
    if (named := into.format.time_field) is not None:
        into.time_key = named
        return into.time(devices.take(fields, named))
    best = None
    for key in reversed(roles.times):
        if not isinstance(fields[key], dict):
            best, into.time_key = fields.pop(key), key
        elif not into.literal and (seconds := split_seconds(fields[key])) is not None:
            best, into.time_key, into.departed = seconds, key, True
            del fields[key]
    return None if best is None else into.time(best)


def _is_flat(items: list[Any]) -> bool:
    return not (items and isinstance(items[0], dict | list))


def _holds_samples(key: str, value: object) -> bool:
    """Under `values` any flat list does. Elsewhere it takes a number, or it could be a list of flags or units."""
    lists = value.values() if isinstance(value, dict) else (value,)
    return any(
        isinstance(items, list) and _is_flat(items) and (key == "values" or any(map(_is_sample, items)))
        for items in lists
    )


def _is_sample(item: object) -> bool:
    return parse_reading(item) is not None if isinstance(item, str) else item is None or type(item) in (int, float)


def _rate(value: object) -> float:
    rate = parse_reading(value) if isinstance(value, str) else value
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 1e-6 <= rate <= 1e9:
        raise Unreadable('block skipped: its "rate" is not a number of readings a second')
    return float(rate)


def _block(items: list[Any]) -> Floats | None:
    """A sample that is no number keeps its place as a missing one. None if the list is not of samples."""
    kinds = set(map(type, items))
    if kinds <= {float, int, type(None)}:
        try:
            return np.array(items, dtype=np.float64)
        except OverflowError:
            pass
    if kinds & {dict, list}:
        return None
    readings = [
        parse_reading(item) if type(item) is str else to_float(item) if type(item) in (int, float) else None
        for item in items
    ]
    return np.array(readings, dtype=np.float64) if any(reading is not None for reading in readings) else None
