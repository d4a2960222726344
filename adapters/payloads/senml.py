"""SenML in JSON (RFC 8428): a list of records, each of which inherits the base fields before it."""

from typing import Any

from adapters.payloads.collector import Collector, Payload
from adapters.payloads.tally import Unreadable
from adapters.payloads.values import to_float
from stream.protocols import Decoded

# Smaller times count from now, for devices without a clock.
_FIRST_ABSOLUTE_TIME = 2**28
# The first version, and the same with the secondary units of RFC 9100.
_NEWEST_PLAIN_VERSION, _WITH_SECONDARY_UNITS = 10, 26
_BASES = ("bn", "bt", "bu", "bv", "bs")


def _is_senml(document: Any) -> bool:
    return (
        isinstance(document, list)
        and all(isinstance(record, dict) for record in document)
        and any(isinstance(record.get("n", record.get("bn")), str) for record in document)
        and any(key in record for record in document for key in ("v", "vb", "vs", "vd", "s"))
    )


def read_senml(payload: Payload, into: Collector) -> Decoded | None:
    if not _is_senml(payload.document):
        return None
    base: dict[str, Any] = {}
    for record in payload.document:
        version = _number(record, "bver")
        if any(key.endswith("_") for key in record) or _NEWEST_PLAIN_VERSION < version != _WITH_SECONDARY_UNITS:
            raise Unreadable("payload skipped: SenML with an extension that must be understood")
        base |= {key: record[key] for key in _BASES if key in record}
        if not into.fits(base_name := _text(base, "bn")):
            continue
        name = (base_name + _text(record, "n")).strip("/")
        # Without a name of its own, only the unit tells a device's quantities apart.
        if "n" not in record and (unit := _text(record, "u") or _text(base, "bu")):
            if not into.fits(unit):
                continue
            name = f"{name}/{unit}"
        time = _time(_number(base, "bt") + _number(record, "t"), into)
        if "v" in record:
            into.add(name, _number(base, "bv") + _number(record, "v"), time)
        elif isinstance(record.get("vb"), bool) and into.format.booleans:
            into.add(name, float(record["vb"]), time)
        elif isinstance(state := record.get("vb", record.get("vs")), bool | str):
            into.add_state(name, state, time)
        if "s" in record:
            into.add(f"{name}/sum", _number(base, "bs") + _number(record, "s"), time)
    return into.decoded()


def _time(seconds: float, into: Collector) -> float | None:
    if seconds == 0:
        return None
    if seconds < _FIRST_ABSOLUTE_TIME:
        into.occasion = into.arrival
        seconds += into.arrival
    return into.time(seconds)


def _number(record: dict[str, Any], key: str) -> float:
    value = record.get(key, 0)
    if value is None:
        return float("nan")
    if type(value) not in (int, float):
        raise Unreadable(f'payload skipped: SenML whose "{key}" is not a number')
    return to_float(value)


def _text(record: dict[str, Any], key: str) -> str:
    value = record.get(key, "")
    if not isinstance(value, str):
        raise Unreadable(f'payload skipped: SenML whose "{key}" is not text')
    return value
