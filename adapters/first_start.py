"""Compile the default judging in a process of its own while this one compiles the model, as alarms wait for both.

If that helper fails, or cannot keep what it has compiled, this process compiles those kernels as well.
`python -m adapters.first_start` compiles ahead what the defaults and the presets need.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from stream.compiled import kernel_cache
from stream.detectors.general.detector import General, Steady
from stream.engine import coming, forecasting
from stream.engine.core import Engine
from stream.engine.two_cores import cores
from stream.roster.settings import Settings
from stream.settings.presets import PRESETS

_OF_JUDGING = ("stream.detectors.general.", "stream.groups.relations.", "stream.alarms.latch.")
_PATIENCE_SECONDS = 120.0


@contextlib.contextmanager
def compiling_on_two_cores(settings: Settings) -> Iterator[None]:
    """Nothing is started unless some other kernel is missing from the cache."""
    helpers: list[subprocess.Popen[bytes]] = []
    chosen = {name for rules in settings.each_rule() for name in settings.combine(rules).chosen_detectors}

    def share(kernel: str) -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            if kernel.startswith(_OF_JUDGING):
                for helper in helpers:
                    helper.wait(_PATIENCE_SECONDS)
            elif not helpers and chosen & {General.name, Steady.name} and cores() > 1:
                helpers.append(_start_helper())

    kernel_cache.before_compiling.append(share)
    try:
        yield
    finally:
        kernel_cache.before_compiling.remove(share)
        for helper in helpers:
            helper.kill()
            helper.communicate()


def _start_helper() -> subprocess.Popen[bytes]:
    environment, nowhere = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__, "help"]
    return subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)


def _help() -> None:
    def end_with_the_monitor() -> None:
        os.read(sys.stdin.fileno(), 1)  # its end of the pipe closes even if it is killed
        os._exit(1)

    threading.Thread(target=end_with_the_monitor, daemon=True).start()
    forecasting.forecast = lambda *_, **__: None  # which is the monitor's share
    Engine().warm_up()


def _compile_ahead() -> None:
    for settings in (Settings(drivers=("a",)), *(Settings.model_validate({"preset": name}) for name in PRESETS)):
        with compiling_on_two_cores(settings):
            Engine(settings).warm_up()
            coming.warm_up(settings)


if __name__ == "__main__":
    (_help if sys.argv[1:] else _compile_ahead)()
