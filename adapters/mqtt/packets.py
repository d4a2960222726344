"""The two packets that are sent for every reading, on which paho would spend a fifth of a busy monitor's time.

Neither awaits an answer, so paho need not know of them. The first of each burst still goes through it. It would
otherwise ping a link that is busy, and give it up when the answer is late behind a backlog.
"""

import struct
from collections.abc import Iterable

_PUBLISH, _PUBACK = 0x30, 0x40
PING = b"\xc0\0"
"""paho sends one only when its keep-alive is due, and takes the answer to ours as well."""
_ACKNOWLEDGEMENT = struct.Struct("!BBH")


def acknowledgements(mids: Iterable[int]) -> bytes:
    """The same in MQTT 3.1.1 and 5, where success need not be spelled out."""
    return b"".join([_ACKNOWLEDGEMENT.pack(_PUBACK, 2, mid) for mid in mids])


def unconfirmed(topic: str, payload: bytes, *, version5: bool) -> bytes:
    """A message at QoS 0 that is not retained."""
    name, no_properties = topic.encode(), b"\0" * version5
    head, length = bytearray([_PUBLISH]), 2 + len(name) + len(no_properties) + len(payload)
    while length > 0x7F:
        head.append(length & 0x7F | 0x80)
        length >>= 7
    head.append(length)
    return b"".join((head, len(name).to_bytes(2), name, no_properties, payload))
