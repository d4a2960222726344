import math

from adapters.payloads.decoder import PayloadDecoder
from adapters.payloads.settings import PayloadSettings
from stream.events import Message

NOW = 1_700_000_100.0


class Feed:
    """A decoder, with answers in a form that is easy to compare: None stands for a missing reading."""

    def __init__(self, timezone=None, **settings):
        self.decoder = PayloadDecoder(PayloadSettings(**settings), timezone)

    def decode(self, payload, topic="t", arrival=NOW):
        return self.decoder.decode(Message(topic, payload.encode() if isinstance(payload, str) else payload, arrival))

    def rows(self, *args, **kwargs):
        return [(s.sensor, _plain(s.value), s.time) for s in self.decode(*args, **kwargs).samples]

    def values(self, *args, **kwargs):
        return {sensor: value for sensor, value, _ in self.rows(*args, **kwargs)}

    @property
    def remarks(self):
        return "\n".join(self.decoder.remarks())


def _plain(value):
    if isinstance(value, float):
        return None if math.isnan(value) else value
    return [_plain(item) for item in value.tolist()]
