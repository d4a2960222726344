"""A broken relation names the channel that broke it."""

import numpy as np
import pytest

from tests.stream.promises.plants import BANDED, START, Plant, calls, related


def broken(keys, seed, channels):
    random, plant = np.random.default_rng([seed, channels]), Plant(keys)
    table, culprit = related(random, START + 1500, channels), random.integers(channels)
    table[START:, culprit] += random.choice([-1, 1]) * (np.linspace(0, random.uniform(4, 15), 1500) if seed % 3 else 5)
    return f"p{culprit}", [event for event in calls(plant.play(table)) if plant.row_of(event) >= START]


@pytest.mark.parametrize("keys", BANDED.values(), ids=BANDED)
@pytest.mark.parametrize("channels", range(3, 9))
def test_of_several_channels_the_faulty_one_is_named(keys, channels):
    for seed in range(10):
        culprit, events = broken(keys, seed, channels)
        assert culprit in {event.sensor for event in events}
        assert [event.message for event in events if event.kind == "relation" and event.sensor != culprit] == []


@pytest.mark.parametrize("keys", BANDED.values(), ids=BANDED)
def test_of_two_channels_both_are_named_in_one_sentence(keys):
    found = [[event for event in broken(keys, seed, 2)[1] if event.kind == "relation"] for seed in range(15)]
    assert sum(map(bool, found)) >= 8, "in the other draws a channel's own alarm is first"
    for first, *_ in filter(None, found):
        assert f"so either it or p{1 - int(first.sensor[1])} is at fault" in first.message


@pytest.mark.parametrize("seed", range(6))
def test_a_slower_channel_is_not_blamed_for_a_quick_ones_fault(seed):
    plant, table = Plant({}), related(np.random.default_rng(seed), 10_000, 4)
    table[np.arange(10_000) % 5 > 0, 1] = table[::2, 2] = np.nan
    table[8000:, 0] += np.linspace(0, 20, 2000)
    plant.play(table[:8000])
    assert {event.sensor for event in plant.play(table[8000:]) if event.kind == "relation"} == {"p0"}
