"""Readings, messages and ticks, handled alike."""

from dataclasses import replace

import numpy as np

from stream.events import Floats, Readings, Tick
from stream.protocols import Item


def times_of(item: Item) -> Floats:
    """When each part of it came."""
    if isinstance(item, Readings):
        return item.times if item.arrivals is None else item.arrivals
    return np.array([item.time] if isinstance(item, Tick) else [message.arrival for message in item])


def part_of(item: Item, start: int, end: int) -> Item:
    if isinstance(item, Tick) or end - start == len(item):
        return item
    if not isinstance(item, Readings):
        return item[start:end]
    rows = slice(start, end)
    arrivals = None if item.arrivals is None else item.arrivals[rows]
    return replace(item, index=item.index[rows], times=item.times[rows], values=item.values[rows], arrivals=arrivals)


def shifted(item: Item, seconds: float) -> Item:
    if isinstance(item, Tick) or not seconds:
        return item
    if not isinstance(item, Readings):
        return [message._replace(arrival=message.arrival + seconds) for message in item]
    return replace(
        item, times=item.times + seconds, arrivals=None if item.arrivals is None else item.arrivals + seconds
    )
