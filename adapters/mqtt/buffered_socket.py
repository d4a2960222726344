"""paho makes three system calls to read a packet and one to write it. This makes one serve hundreds."""

import ssl
from typing import Any

_READ_BYTES = 1 << 18
_WRITE_BYTES = 1 << 16
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class BufferedSocket:
    """Stands in for paho's socket, whether plain, TLS or websocket. Only `flush` and `release` go through to it."""

    def __init__(self, inner: Any) -> None:
        self._inner = inner
        self._received = b""
        self._position = 0
        self._sending = b""
        self._waiting = bytearray()
        self.drained = False
        """The last read found nothing."""
        self.error: OSError | None = None
        """What broke the connection, which paho does not pass on."""

    def fileno(self) -> int:
        return int(self._inner.fileno())

    def recv(self, size: int) -> bytes:
        if self._position >= len(self._received):
            try:
                self._received, self._position = self._inner.recv(_READ_BYTES), 0
            except _NOT_NOW:
                # TLS may hold decrypted bytes that no poll of the socket would show.
                self.drained = not (hasattr(self._inner, "pending") and self._inner.pending())
                raise BlockingIOError from None
            except OSError as error:
                self.error = error
                raise
        start = self._position
        self._position += size
        return self._received[start : start + size]

    def send(self, data: bytes) -> int:
        self._waiting += data
        return len(data)

    @property
    def unsent(self) -> int:
        return len(self._sending) + len(self._waiting)

    def flush(self) -> None:
        """Send as much as the socket takes now."""
        while self.unsent:
            # TLS and websockets must be offered the same bytes again until they have taken them.
            if not self._sending:
                self._sending = bytes(self._waiting[:_WRITE_BYTES])
                del self._waiting[:_WRITE_BYTES]
            try:
                if not (sent := self._inner.send(self._sending)):
                    return
            except _NOT_NOW:
                return
            self._sending = self._sending[sent:]

    def close(self) -> None:
        """paho closes as soon as it has written DISCONNECT, which is before that has been sent."""

    def release(self) -> None:
        self._inner.close()
