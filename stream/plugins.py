"""Users' own Python objects, named `python:MODULE:NAME`. Only settings and flags may name one."""

import contextlib
import functools
import importlib
import json
import logging
import math
import re
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream.errors import ForebandError

logger = logging.getLogger(__name__)

PREFIX = "python:"
_NAME = re.compile(r"python:((?!\d)\w+(?:\.\w+)*):((?!\d)\w+(?:\.\w+)*)")
FAILURES = (Exception, SystemExit)
"""What a plug-in may raise without stopping the others."""
PATIENCE = ContextVar("patience", default=math.inf)
"""Seconds. Set where alarms should not wait: a plug-in that takes longer over one reading is not asked again."""


def split_name(name: str) -> tuple[str, str]:
    """Imports nothing."""
    if not (found := _NAME.fullmatch(name)):
        raise ForebandError(f"cannot read {name!r}; write it as python:MODULE:NAME, such as python:river.drift:ADWIN")
    return found[1], found[2]


def _said(error: BaseException) -> str:
    return " ".join(traceback.format_exception_only(error)[-1].split())[:200]


@dataclass(slots=True)
class Guest:
    """One sensor's object, which is None if it could not be made."""

    sensor: str
    instance: Any = None
    failures: int = 0
    problem: str = ""
    """What last went wrong."""
    failing: bool = False
    """Its last reading went wrong."""
    has_worked: bool = False
    excused: int = 0
    """Failures that will not count once it has worked."""


class Plugin:
    """An object for each sensor. What one of them raises is counted, and touches no other."""

    def __init__(self, name: str) -> None:
        """Makes a first object, the `sample`, so that a wrong name stops the start and not some later reading."""
        module, attribute = split_name(name)
        self.name = name
        self.guests: dict[int, Guest] = {}
        self._has_warned = False
        self._stopped = ""
        try:
            self._make: Callable[[], Any] = functools.reduce(
                getattr, attribute.split("."), importlib.import_module(module)
            )  # type: ignore[assignment]
            self.sample = self._make()
        except FAILURES as error:
            raise ForebandError(f"{name} cannot be loaded: {_said(error)}") from None
        self._unused = [self.sample]

    def offers(self, *methods: str) -> bool:
        return all(callable(getattr(self.sample, method, None)) for method in methods)

    def start(self, slot: int, sensor: str) -> None:
        guest = self.guests[slot] = Guest(sensor)
        try:
            guest.instance = self._unused.pop() if self._unused else self._make()
        except FAILURES as error:
            self.fail(guest, error)

    @contextlib.contextmanager
    def timed(self, guest: Guest) -> Iterator[None]:
        """For all its sensors at once, as each in turn could otherwise take as long."""
        if self._stopped:
            raise TimeoutError(self._stopped)
        began = time.monotonic()
        try:
            yield
        finally:
            if (took := time.monotonic() - began) > PATIENCE.get():
                self._stopped = f"it took {took:.0f} s for {guest.sensor}, and is off until the next start"
                self._has_warned = True
                logger.warning("%s held up every alarm: %s", self.name, self._stopped)

    def fail(self, guest: Guest, error: BaseException, *, quietly: bool = False) -> None:
        guest.failures, guest.failing = guest.failures + 1, True
        if guest.instance is not None or not guest.problem:
            guest.problem = _said(error)
        if not (quietly or self._has_warned):
            self._has_warned = True
            logger.warning("%s failed on %r: %s; failures are counted", self.name, guest.sensor, guest.problem)

    def trouble(self, slot: int) -> str | None:
        guest = self.guests[slot]
        return f"{self.name} fails: {guest.problem}" if guest.failing else None

    def remarks(self) -> list[str]:
        if not (failed := [guest for guest in self.guests.values() if guest.failures]):
            return []
        first, others = failed[0], f" and {len(failed) - 1:,} more" if len(failed) > 1 else ""
        count = sum(guest.failures for guest in failed)
        return [f"failures of {self.name} on {first.sensor!r}{others} ({first.problem}): {count:,}"]

    def save(self, slot: int, part: str) -> dict[str, NDArray[Any]]:
        """Its `save()` gives bytes, or anything that JSON can hold."""
        guest = self.guests[slot]
        if not self.offers("save", "restore"):
            return {}
        try:
            saved = guest.instance.save()
            content = b"b" + saved if isinstance(saved, bytes | bytearray) else b"j" + json.dumps(saved).encode()
        except FAILURES as error:
            self.fail(guest, error)
            return {}
        return {part: np.frombuffer(content, np.uint8)}

    def restore(self, slot: int, parts: Mapping[str, NDArray[Any]], part: str) -> str | None:
        """Returns why it starts afresh, if it does."""
        guest = self.guests[slot]
        if not self.offers("save", "restore"):
            return f"{self.name} starts afresh, as it has no save and restore"
        if part not in parts:
            return f"{self.name} starts afresh, as nothing was saved of it"
        content = parts[part].tobytes()
        try:
            guest.instance.restore(content[1:] if content[:1] == b"b" else json.loads(content[1:]))
        except FAILURES as error:
            self.start(slot, guest.sensor)
            return f"{self.name} starts afresh, as its restore failed ({_said(error)})"
        return None
