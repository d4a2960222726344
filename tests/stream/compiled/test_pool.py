import copy
import os

import numpy as np

from stream.compiled.jit import record
from stream.compiled.pool import Pool, Runs


def fill(pool, slots):
    for slot in slots:
        pool.start(slot)
        pool.records["number"][slot] = slot


def test_a_large_pool_grows_where_it_lies_and_a_copy_of_it_grows_apart():
    pool = Pool(np.zeros(1, record(number=int, ballast=(float, 511))))
    fill(pool, range(1500))
    before, twin = pool.records, copy.deepcopy(pool)
    fill(pool, range(1500, 5000))
    assert np.shares_memory(before, pool.records) == (os.name == "posix")
    assert pool.records["number"][:5000].tolist() == list(range(5000)) and len(pool.records) < 7501
    twin.start(4999)
    assert twin.records["number"][[1499, 1500, 4999]].tolist() == [1499, 0, 0]


def test_runs_never_overlap_and_short_ones_given_back_serve_a_long_one():
    runs, random, held = Runs(), np.random.default_rng(0), []
    for _ in range(3000):
        if held and random.random() < 0.45:
            runs.give_back(*held.pop(random.integers(len(held))))
        else:
            length = int(random.integers(1, 50))
            held.append((runs.take(length), length))
    slots = [slot for start, length in held for slot in range(start, start + length)]
    assert len(set(slots)) == len(slots) > 0.8 * max(slots)
    last = max(held)
    for run in set(held) - {last}:
        runs.give_back(*run)
    assert runs.take(last[0]) == 0
