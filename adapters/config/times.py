"""A time as a flag or a setting gives it."""

import contextlib
import math
from datetime import datetime

from adapters.payloads.times import from_epoch
from stream.errors import ForebandError
from stream.models.auto.calendar import find_zone


def parse_time(text: str, zone: str | None, flag: str) -> float:
    """Seconds since 1970. `zone` is that of a time which names none."""
    with contextlib.suppress(ValueError):
        if math.isfinite(number := float(text)):
            return from_epoch(number) or number
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=find_zone(zone))).timestamp()
    except (ValueError, OverflowError):
        raise ForebandError(f"{flag} {text!r} is not a time; write it as 2026-01-05T01:30:00, or in seconds") from None
