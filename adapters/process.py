"""The event loop, the garbage collector and the signals of a command's process."""

import asyncio
import contextlib
import gc
import signal
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

Result = TypeVar("Result")

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LONG_COLLECTION = 0.02  # seconds
_OLDEST = 2


def run_async(work: Coroutine[Any, Any, Result]) -> Result:
    """`asyncio.run`, on a loop that can watch an MQTT client's socket. The default one on Windows cannot."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(work)


@contextlib.contextmanager
def short_collections() -> Iterator[None]:
    """Keep what lasts out of the search for garbage, which holds up every alarm.

    That is all that is loaded by now, and what outlives a long search. Only a fleet that has grown makes one long
    again, so little is set aside that turns to garbage later.
    """
    began = 0.0

    def watch(phase: str, collection: dict[str, int]) -> None:
        nonlocal began
        if collection["generation"] != _OLDEST:
            return
        if phase == "start":
            began = time.thread_time()
        elif time.thread_time() - began > _LONG_COLLECTION:
            gc.freeze()

    gc.collect()
    gc.freeze()
    gc.callbacks.append(watch)
    try:
        yield
    finally:
        gc.callbacks.remove(watch)
        gc.unfreeze()


@contextlib.contextmanager
def on_stop_signal(react: Callable[[int], object]) -> Iterator[None]:
    """The first SIGINT or SIGTERM calls `react` with its number. A second ends the process at once, as a crash does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, _: object) -> None:
        for each in _STOP_SIGNALS:
            signal.signal(each, signal.SIG_DFL)
        react(number)

    before = {number: signal.signal(number, handle) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def hang_ups() -> Iterator[threading.Event]:
    """Set by SIGHUP, which would otherwise end the process."""
    hung_up = threading.Event()
    with contextlib.ExitStack() as stack:
        if hasattr(signal, "SIGHUP") and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGHUP, signal.signal(signal.SIGHUP, lambda *_: hung_up.set()))
        yield hung_up


def stopped_by_signals(stop: Callable[[], object]) -> contextlib.AbstractContextManager[None]:
    """`stop` is called in the running event loop."""
    loop = asyncio.get_running_loop()
    return on_stop_signal(lambda _: loop.call_soon_threadsafe(stop))
