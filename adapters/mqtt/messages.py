"""What a monitor publishes, as bytes."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from stream.events import Forecasts, Indices, Output
from stream.protocols import Outcome

_FIELDS = ("values", "forecast", "lower", "upper", "outside")
_LISTS = ("time", "value", "forecast", "lower", "upper", "outside")
_NEXT = ("next_forecast", "next_lower", "next_upper")
_OPTIONS = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z  # times as `format_time` writes them


def forecast_messages(output: Output) -> Iterator[tuple[str, bytes]]:
    """A sensor and JSON for each reading, or each block, whose fields are lists. A sensor's stay in order."""
    if not (rows := output.forecasts):
        return
    blocks = output.blocks[rows.rows] if isinstance(output, Outcome) and output.blocks is not None else None
    columns = [_times(rows), *(getattr(rows, name) for name in _FIELDS)]
    if blocks is None or blocks.max() < 0:
        yield from _singles(rows, columns, slice(None))
        return
    order = np.argsort(rows.index, kind="stable")
    edges = np.flatnonzero(np.diff(rows.index[order]) | np.diff(blocks[order])) + 1
    for part in np.split(order, edges):
        if blocks[part[0]] < 0:
            yield from _singles(rows, columns, part)
        else:
            coming = (getattr(rows, name)[part[-1]] for name in _NEXT)
            yield _message(rows.sensors[rows.index[part[0]]], *(column[part] for column in columns), *coming)


def split_block(payload: bytes, most_bytes: float) -> list[bytes]:
    """A block's forecasts in as many messages as it takes. Any other message, and a single reading, stays whole."""
    if len(payload) <= most_bytes:
        return [payload]
    try:
        return list(_pieces(json.loads(payload), len(payload), most_bytes)) or [payload]
    except (ValueError, LookupError, TypeError):
        return [payload]


def _pieces(block: Mapping[str, Any], size: int, most_bytes: float) -> Iterator[bytes]:
    if not isinstance(block["time"], list) or (count := len(block["time"])) < 2:
        return
    bare = len(orjson.dumps({**block, **{name: [] for name in _LISTS}}))
    # A tenth is left spare, since numbers differ in length.
    length = min(max(int(0.9 * (most_bytes - bare) * count / (size - bare)), 1), count // 2)
    for start in range(0, count, length):
        piece = {**block, **{name: block[name][start : start + length] for name in _LISTS}}
        if start + length < count:
            piece["next"] = {name: block[name][start + length] for name in block["next"]}
        yield from split_block(_json(piece), most_bytes)


def active_message(board: Mapping[str, Any], most_bytes: int) -> bytes:
    """The board of standing alarms. Lists too long for one message lose their ends, and `omitted` says how many."""
    kept = max(map(len, board.values()), default=0)
    while True:
        lists = {name: entries[:kept] for name, entries in board.items()}
        omitted = sum(len(entries[kept:]) for entries in board.values())
        payload = json.dumps({**lists, "omitted": omitted}).encode()
        if len(payload) <= most_bytes or not kept:
            return payload
        kept = kept * most_bytes // len(payload)


def _singles(rows: Forecasts, columns: list[NDArray[Any]], part: Indices | slice) -> Iterator[tuple[str, bytes]]:
    sensors = [rows.sensors[number] for number in rows.index[part].tolist()]
    columns = [*columns, *(getattr(rows, name) for name in _NEXT)]
    return map(_message, sensors, *(column[part].tolist() for column in columns))


def _message(sensor: str, *figures: object) -> tuple[str, bytes]:
    time, value, forecast, lower, upper, outside, coming, coming_lower, coming_upper = figures
    fields = {
        "sensor": sensor if sensor.isascii() else sensor.encode(errors="replace").decode(),
        "time": time,
        "value": value,
        "forecast": forecast,
        "lower": lower,
        "upper": upper,
        "outside": outside,
        "next": {"forecast": coming, "lower": coming_lower, "upper": coming_upper},
    }
    return sensor, _json(fields)


def _json(fields: Mapping[str, Any]) -> bytes:
    return memoryview(orjson.dumps(fields, option=_OPTIONS)).tobytes()  # the original keeps 4 KB of room


def _times(rows: Forecasts) -> NDArray[Any]:
    return np.rint(rows.times * 1e6).astype(np.int64).view("datetime64[us]") if rows.dated else rows.times
