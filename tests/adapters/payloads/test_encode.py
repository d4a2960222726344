import numpy as np
import pytest

from adapters.payloads.decoder import PayloadDecoder
from adapters.payloads.encode import encode_table
from adapters.payloads.settings import PayloadSettings
from stream.events import Readings


def round_trip(readings):
    decoder = PayloadDecoder(PayloadSettings())
    return [sample for message in encode_table(readings) for sample in decoder.decode(message).samples]


@pytest.mark.parametrize("rate", [4000, 44_100, 50_000])
def test_a_fast_signal_goes_in_blocks_that_keep_every_value(rate):
    values = np.random.default_rng(0).normal(size=(rate, 2))
    values[5] = np.nan
    times = np.repeat(np.arange(rate) / rate, 2).round(7)
    samples = round_trip(Readings(["i", "u"], np.tile([0, 1], rate), times, values.ravel()))
    assert len(samples) == 40
    assert [sample.rate for sample in samples] == pytest.approx([rate] * 40, rel=1e-5)
    for column, name in enumerate("iu"):
        sent = np.concatenate([sample.value for sample in samples if sample.sensor == name])
        np.testing.assert_array_equal(sent, values[:, column])


@pytest.mark.parametrize("step", [1.0, 1e-3, 0.0])
def test_slow_or_uneven_readings_go_singly_and_exactly(step):
    random = np.random.default_rng(1)
    times, values = 1.7e9 + np.cumsum(random.exponential(1, 300)) * step, random.normal(size=300)
    samples = round_trip(Readings.of("a", times, values))
    assert [(sample.time, sample.value) for sample in samples] == list(zip(times, values, strict=True))
