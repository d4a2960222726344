"""A large fleet's readings in the order of their sensors' records, which memory serves twice as fast as a random one.

Each sensor's own readings keep their order, so no result changes.
"""

import numpy as np

from stream.events import Indices

_MANY = 2000  # sensors: fewer stay in the processor's cache
_KEY_BITS = 16  # NumPy sorts keys of this size in linear time

# glibc keeps freed memory up to twice the largest block that it has seen freed. Without this one, it would give a
# batch's copies back to the system, and fault them in again for the next batch.
np.empty(1 << 23, np.uint8)


def is_worth_ordering(slots: Indices) -> bool:
    is_large = len(slots) >= _MANY and slots.max() >= _MANY
    return bool(is_large and np.count_nonzero(slots[1:] < slots[:-1]) > len(slots) // 8)


def memory_order(slots: Indices) -> Indices:
    coarse = slots >> max(int(slots.max()).bit_length() - _KEY_BITS, 0)
    return np.argsort(coarse.astype(np.uint16), kind="stable")
