"""A large batch on two cores: the caller forecasts it part by part, while a thread judges the parts that are ready.

Forecasting is about half of a replay's work. Each side keeps to records of its own and takes the readings in their
order, so the bits are those of one core.
"""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor

_SMALLEST_PART = 4096  # readings: below this, handing a part over costs more than it gains
_WORTH_A_THREAD = 24_000


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def is_worth_a_thread(readings: int) -> bool:
    return readings >= _WORTH_A_THREAD and cores() > 1


def _parts(readings: int) -> Iterator[slice]:
    """The first is large, as a log's next piece is being read on the other core meanwhile.

    The last is small, as the caller stands idle while it is judged.
    """
    start = 0
    while start < readings:
        size = max((readings - start) // 3, _SMALLEST_PART)
        yield slice(start, start + size)
        start += size


def in_parts(readings: int, forecast: Callable[[slice], None], judge: Callable[[slice], None]) -> None:
    judged = []
    with ThreadPoolExecutor(1) as thread:
        for part in _parts(readings):
            forecast(part)
            judged.append(thread.submit(judge, part))
    for each in judged:
        each.result()
