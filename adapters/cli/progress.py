"""How far a long command has come: a bar on a terminal, and elsewhere nothing, or a line now and then."""

import contextlib
import logging
import sys
import time
from collections.abc import AsyncIterator, Iterator
from typing import TYPE_CHECKING, Self

from adapters.terminal import printable

if TYPE_CHECKING:
    import rich.progress

    from adapters.pipeline import Running

_QUIET_SECONDS, _SECONDS_BETWEEN_LINES = 0.2, 5.0


@contextlib.contextmanager
def unlogged(level: int = logging.CRITICAL) -> Iterator[None]:
    """For work of which the user need not hear, up to this level."""
    logging.disable(level)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


class Progress:
    def __init__(self, *, wanted: bool = True, logged: bool = False) -> None:
        """It is `logged` where standard error is no terminal."""
        self._on_terminal, self._logged = wanted and sys.stderr.isatty(), logged
        self._since = time.monotonic()
        self._bar: rich.progress.Progress | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._on_terminal = False
        if self._bar:
            self._bar.stop()

    def say(self, *parts: str, done: float | None = None) -> None:
        text, waited = printable(", ".join(parts)), time.monotonic() - self._since
        if self._on_terminal and waited > _QUIET_SECONDS:
            bar = self._bar = self._bar or _started()
            bar.update(bar.task_ids[0], description=text, completed=done, total=None if done is None else 1.0)
        elif self._logged and waited > _SECONDS_BETWEEN_LINES:
            print(text, file=sys.stderr)
            self._since = time.monotonic()

    def count(self, readings: int, done: float | None = None) -> None:
        self.say(f"{readings:,} readings", done=done)

    @contextlib.asynccontextmanager
    async def attached(self, running: "Running") -> AsyncIterator[None]:
        """The bar is gone before the summary."""

        async def finish() -> None:
            self.__exit__()

        running.last_words.append(finish)
        with self:
            yield


def _started() -> "rich.progress.Progress":
    """While it is shown, what is printed goes above it."""
    from rich import console, progress

    text = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), text
    screen = console.Console(stderr=True, soft_wrap=True)
    bar = progress.Progress(
        *columns, console=screen, transient=True, redirect_stdout=sys.stdout.isatty(), refresh_per_second=4
    )
    bar.add_task("", total=None)
    bar.start()
    return bar
