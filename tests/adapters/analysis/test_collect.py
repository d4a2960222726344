import numpy as np
import pytest

from adapters.analysis.collect import Collected, Portion
from stream.roster.settings import SensorSettings


@pytest.mark.parametrize(("start", "first"), [(None, 299_001), (12_345, 12_345)])
def test_only_the_portion_and_a_bounded_outline_are_kept(start, first):
    sensor, times = Collected(SensorSettings(), Portion(1000, start), dated=False), np.arange(1.0, 300_001)
    for block in np.array_split(times, 47):
        sensor.add(block, 2 * block)
    assert (sensor.valid, sensor.first) == (300_000, first)
    assert sensor.kept[1].tolist() == [2 * number for number in range(first, first + 1000)]
    assert sensor.outline[0].tolist() == times.reshape(-1, 8).mean(axis=1).tolist()
