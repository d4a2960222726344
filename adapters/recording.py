"""Recordings: raw MQTT messages with their arrival times, one JSON object a line.

The first line names the format and its version. Each later line stands alone, so a line torn by a power cut
costs that line only. Readers pass over keys they do not know.
"""

import base64
import json
import os
import sys
from pathlib import Path
from typing import IO, Any, Self

from pydantic_core import from_json, to_json

from stream.errors import ForebandError
from stream.events import Message, Tick

FORMAT, VERSION = "foreband-recording", 1
_MOST_WAITING, _LONG_LINE = 4096, 1 << 16
_LATEST = 1e11


class RecordingWriter:
    """Starts a recording, or adds to one. `-` is standard output."""

    def __init__(self, path: str | Path) -> None:
        self._path = path
        self._waiting: list[bytes] = []
        try:
            self._file, is_new = self._open(path)
        except OSError as error:
            raise self._cannot_write(error) from None
        if is_new:
            self._waiting.append(json.dumps({"format": FORMAT, "version": VERSION}).encode())
        self.flush()

    def _open(self, path: str | Path) -> tuple[IO[bytes], bool]:
        if path == "-":
            return open(sys.stdout.fileno(), "wb", buffering=0, closefd=False), True
        path = Path(path)
        if path.suffix == ".gz":
            raise ForebandError(f"{path}: a gzip file would not survive a power cut; record plainly, and gzip it later")
        is_new = not (path.is_file() and path.stat().st_size)
        if not is_new:
            with path.open("rb") as old:
                if _header(first := old.readline(4096)) is None:
                    raise ForebandError(f"{path} exists and is not a recording; choose another name")
                _check_header(first, str(path))
                old.seek(-1, os.SEEK_END)
                if old.read() != b"\n":
                    self._waiting.append(b"")  # Ends the torn line, so that it does not spoil the next.
        file = path.open("ab", buffering=0)
        if sys.platform != "win32" and path.is_file():
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise ForebandError(f"{path} is being recorded by another process") from None
        return file, is_new

    def write(self, entry: Message | Tick) -> None:
        self._waiting.append(_format(entry))
        if len(self._waiting) >= _MOST_WAITING or len(self._waiting[-1]) >= _LONG_LINE:
            self._write_out()

    def flush(self) -> None:
        """Down to the disk."""
        self._write_out()
        try:
            if self._path != "-" and Path(self._path).is_file():
                os.fsync(self._file.fileno())
        except OSError as error:
            raise self._cannot_write(error) from None

    def _write_out(self) -> None:
        rest = memoryview(b"".join(line + b"\n" for line in self._waiting))
        self._waiting.clear()
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except BrokenPipeError:
            raise
        except OSError as error:
            raise self._cannot_write(error) from None

    def _cannot_write(self, error: OSError) -> ForebandError:
        return ForebandError(f"cannot write to {self._path}: {error.strerror}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._file:
            self.flush()


class BadLine(Exception):
    """A line that is torn or damaged."""


def _format(entry: Message | Tick) -> bytes:
    fields: dict[str, object]
    if isinstance(entry, Tick):
        fields = {"tick": entry.time, "resumed": True} if entry.resumed else {"tick": entry.time}
        return to_json(fields)
    fields = {"time": entry.arrival, "topic": entry.topic}
    try:
        fields["payload"] = entry.payload.decode()
    except UnicodeDecodeError:
        fields["base64"] = base64.b64encode(entry.payload).decode()
    if entry.retained:
        fields["retained"] = True
    return to_json(fields)


def parse_line(line: bytes, name: str) -> Message | Tick | None:
    """None for a blank line, or the header of a recording that was joined to this one."""
    try:
        # A power cut can leave zeros where the end of a line should be.
        match from_json(line.strip(b"\0 \r\n") or b"null", allow_inf_nan=False):
            case {"time": int(time) | float(time), "topic": str(topic)} as fields if 0 <= time < _LATEST:
                return Message(topic, _payload(fields), float(time), fields.get("retained") is True)
            case {"tick": int(time) | float(time)} as fields if 0 <= time < _LATEST:
                return Tick(float(time), fields.get("resumed") is True)
            case {"format": _}:
                pass
            case None:
                return None
            case _:
                raise BadLine
    except ValueError:
        raise BadLine from None
    _check_header(line, name)
    return None


def _payload(fields: dict[str, Any]) -> bytes:
    match fields:
        case {"payload": str(text)}:
            return text.encode()
        case {"base64": str(text)}:
            return base64.b64decode(text, validate=True)
    raise BadLine


def _header(line: bytes) -> dict[str, Any] | None:
    try:
        fields = from_json(line.removeprefix(b"\xef\xbb\xbf"))
    except ValueError:
        return None
    return fields if isinstance(fields, dict) and fields.get("format") == FORMAT else None


def _check_header(line: bytes, name: str) -> None:
    version = (_header(line) or {}).get("version")
    if not isinstance(version, int):
        raise ForebandError(f"{name} is not a recording: it lacks the first line that `foreband record` writes")
    if version > VERSION:
        raise ForebandError(f"{name} is a recording of version {version}, and this foreband reads up to {VERSION}")
