"""Times as devices write them."""

from datetime import UTC, datetime, tzinfo

from adapters.payloads.settings import TimeUnit
from adapters.payloads.values import parse_number

# The year 5138 in seconds and 1973 in milliseconds, so the size of a number tells its unit.
LATEST = 1e11
EARLIEST = -1e10
_EPOCH = datetime(1970, 1, 1)
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_DAY, _YEAR = 86400, 365 * 86400
# A clock that was never set runs from NTP's 1900, from 1970, from GPS's 1980, or from 2000 as clock chips do.
_FALSE_STARTS = (
    (-2_208_988_800, -2_208_988_800 + 30 * _DAY),
    (0, 3 * _YEAR),
    (315_532_800, 315_532_800 + 30 * _DAY),
    (946_684_800, 946_684_800 + 30 * _DAY),
)
_LAST_FALSE_START = _FALSE_STARTS[-1][1]


def from_epoch(count: float, unit: TimeUnit | None = None) -> float | None:
    """Seconds since 1970, or None for a number that is no time."""
    for per_second in (_PER_SECOND[unit],) if unit else _PER_SECOND.values():
        if EARLIEST <= count < LATEST * per_second:
            return count / per_second
    return None


def split_seconds(parts: dict[str, object]) -> float | None:
    """A time in two fields, as Protocol Buffers and AWS SiteWise write it."""
    for whole, part in (("seconds", "nanos"), ("timeInSeconds", "offsetInNanos")):
        if whole in parts and parts.keys() <= {whole, part}:
            seconds, nanos = (parse_number(f"{parts.get(key, 0)!s:.30}") for key in (whole, part))
            return None if seconds is None or nanos is None else seconds + nanos / 1e9
    return None


def has_counted_on(time: float, arrival: float, last_time: float, last_arrival: float) -> bool:
    """Whether a time follows from an implausible one. Milliseconds since a boot leave the 1970s within days."""
    return abs(time - arrival) > _DAY and 0 <= time - last_time <= 1100 * (arrival - last_arrival + 60)


def is_plausible(time: float, arrival: float) -> bool:
    """Old logs are played to brokers too, so only the dates at which clocks start count as too early."""
    if time > _LAST_FALSE_START:
        return time < arrival + _YEAR or arrival < _LAST_FALSE_START
    # An arrival as early as this only counts the lines of a log.
    return arrival < _LAST_FALSE_START or not any(start - _DAY <= time < end for start, end in _FALSE_STARTS)


def parse_time(value: object, unit: TimeUnit | None, zone: tzinfo, arrival: float) -> tuple[float | None, int | None]:
    """The time, and if its text may come twice as the clocks go back, a number that differs the second time."""
    if type(value) is float or type(value) is int:
        return from_epoch(value, unit), None
    if not isinstance(value, str) or len(value) > 64:
        return None, None
    text = value.strip().upper()
    if ":" not in text and (number := parse_number(text)) is not None:
        return from_epoch(int(text) if text.isdigit() else number, unit), None
    try:
        moment = datetime.fromisoformat(text[:-4] + "Z" if text.endswith(" UTC") else text)
        if moment.tzinfo:
            return from_epoch(moment.timestamp(), "s"), None
        early = late = shown = (moment - _EPOCH).total_seconds()
        if zone is UTC:
            # The device may keep local time all the same. Clocks go back early on a Sunday in autumn.
            comes_twice = moment.hour < 4 and moment.weekday() == 6 and moment.month in (4, 10, 11)
        else:
            early, late = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
            comes_twice = early < late
    except (ValueError, OverflowError):
        return None, None
    # Zones lie on quarters of an hour, so the rounding is put between two of them.
    hours_behind = round((arrival - shown) / 3600 + 1 / 8) if comes_twice else None
    return from_epoch(early if abs(early - arrival) <= abs(late - arrival) else late, "s"), hours_behind
