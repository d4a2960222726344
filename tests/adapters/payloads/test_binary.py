import struct

import pytest
from pydantic import ValidationError

from tests.adapters.payloads.helpers import Feed


def feed_for(rate=4000, **layout):
    return Feed(topic=[{"match": "t", "rate": rate, "binary": layout}])


def test_interleaved_channels_after_a_header_with_a_time():
    feed = feed_for(
        type="int16",
        byte_order="big",
        channels=["current", "voltage"],
        scale=[0.5, 0.25],
        offset=1,
        missing=-32768,
        header_bytes=10,
        time_type="uint64",
        time_at=2,
    )
    payload = struct.pack(">HQ4h", 7, 1_700_000_000_500_000, 100, -8, -32768, 16)
    assert feed.rows(payload) == [("t/current", [51, None], 1700000000.5), ("t/voltage", [-1, 5], 1700000000.5)]
    assert feed.values("21.5", "other") == {"other": 21.5}


def test_bytes_that_look_like_text_or_padding_are_still_samples():
    assert feed_for(type="uint8").values(b" {1\0") == {"t": [32, 123, 49, 0]}


def test_a_single_frame_needs_no_rate():
    feed = feed_for(rate=None, type="float32")
    assert feed.values(struct.pack("<f", 1.5)) == {"t": 1.5}
    assert feed.rows(struct.pack("<2f", 1, 2)) == []
    assert "without a rate" in feed.remarks


@pytest.mark.parametrize("size", [0, 3, 4, 9])
def test_a_block_of_the_wrong_size_is_refused(size):
    feed = feed_for(type="int16", channels=["a", "b"], header_bytes=4)
    assert feed.rows(bytes(size)) == []
    assert "4-byte header and whole 4-byte frames" in feed.remarks


@pytest.mark.parametrize("layout", [{"scale": [1, 2]}, {"time_type": "float64"}, {"channels": ["a", "a"]}])
def test_a_layout_that_contradicts_itself_is_refused(layout):
    with pytest.raises(ValidationError):
        feed_for(type="int16", **layout)
