"""Compile the default detector in a second process while this one compiles the model, since no alarm comes till then.

If that process fails, or cannot keep what it has compiled, this one compiles the detector as well.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from stream.compiled import kernel_cache
from stream.detectors.general.detector import General, Steady
from stream.detectors.general.kernel import judge_block
from stream.detectors.panel import Panel
from stream.engine.settings import Settings
from stream.engine.two_cores import cores
from stream.forecast.kernels import ROW

_KERNEL = f"{judge_block.__module__}.{judge_block.__qualname__}"
_PATIENCE_SECONDS = 120.0


@contextlib.contextmanager
def compiling_on_two_cores(settings: Settings) -> Iterator[None]:
    """Nothing is started unless some kernel is missing from the cache."""
    helper: subprocess.Popen[bytes] | None = None

    def share(kernel: str) -> None:
        nonlocal helper
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            if kernel == _KERNEL and helper:
                helper.wait(_PATIENCE_SECONDS)
            elif kernel != _KERNEL and not helper and cores() > 1 and _needs_the_detector(settings):
                helper = _start_helper()

    kernel_cache.before_compiling.append(share)
    try:
        yield
    finally:
        kernel_cache.before_compiling.remove(share)
        if helper:
            helper.kill()
            helper.wait()


def _needs_the_detector(settings: Settings) -> bool:
    chosen = (settings.combine(rules).chosen_detectors for rules in settings.each_rule())
    return any(name in (General.name, Steady.name) for names in chosen for name in names)


def _start_helper() -> subprocess.Popen[bytes]:
    environment, nowhere = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__]
    return subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)


if __name__ == "__main__":
    panel = Panel([General.name], Settings().combine(()))
    panel.detectors[0].start(0, "")
    panel.judge(np.zeros(1, np.intp), np.zeros(1), np.zeros(1), np.zeros(1, ROW))
