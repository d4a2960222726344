"""Times as devices write them."""

from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo

from adapters.payloads.settings import TimeUnit
from adapters.payloads.values import parse_number
from stream.errors import ForebandError

# The year 5138 in seconds and 1973 in milliseconds, so the size of a number tells its unit.
LATEST = 1e11
EARLIEST = -1e10
_EPOCH = datetime(1970, 1, 1)
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def find_zone(name: str | None) -> tzinfo:
    try:
        return ZoneInfo(name) if name else UTC
    except (KeyError, ValueError, OSError):
        raise ForebandError(f"unknown time zone {name!r}; write a name such as Europe/Berlin") from None


def from_epoch(count: float, unit: TimeUnit | None = None) -> float | None:
    """Seconds since 1970, or None for a number that is no time."""
    for per_second in (_PER_SECOND[unit],) if unit else _PER_SECOND.values():
        if EARLIEST <= count < LATEST * per_second:
            return count / per_second
    return None


def parse_time(value: object, unit: TimeUnit | None, zone: tzinfo, arrival: float) -> float | None:
    if type(value) is float or type(value) is int:
        return from_epoch(value, unit)
    if not isinstance(value, str) or len(value) > 64:
        return None
    text = value.strip().upper()
    if ":" not in text and (number := parse_number(text)) is not None:
        return from_epoch(int(text) if text.isdigit() else number, unit)
    try:
        moment = datetime.fromisoformat(text[:-4] + "Z" if text.endswith(" UTC") else text)
        if moment.tzinfo:
            return from_epoch(moment.timestamp(), "s")
        if zone is UTC:
            return from_epoch((moment - _EPOCH).total_seconds(), "s")
        # When the clocks go back an hour comes twice, and the arrival tells which one is meant.
        early, late = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    except (ValueError, OverflowError):
        return None
    return from_epoch(early if abs(early - arrival) <= abs(late - arrival) else late, "s")
