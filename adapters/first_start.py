"""Compile the default detectors in processes of their own while this one compiles the model, as alarms wait for all.

If such a helper fails, or cannot keep what it has compiled, this process compiles that kernel as well.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

import numpy as np

from stream.compiled import kernel_cache
from stream.detectors.base import Batch
from stream.detectors.evidence import EVIDENCE
from stream.detectors.general import kernel as general
from stream.detectors.general.detector import General, Steady
from stream.engine.two_cores import cores
from stream.forecast.kernels import ROW
from stream.groups.relations import kernel as relations
from stream.roster.roster import Roster
from stream.roster.settings import Settings
from stream.signals.series import SIGNAL

_GENERAL, _RELATIONS = (f"{module.__name__}.judge_block" for module in (general, relations))
_PATIENCE_SECONDS = 120.0


@contextlib.contextmanager
def compiling_on_two_cores(settings: Settings) -> Iterator[None]:
    """Nothing is started unless some other kernel is missing from the cache."""
    helpers: dict[str, subprocess.Popen[bytes]] = {}

    def share(kernel: str) -> None:
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            if kernel in helpers:
                helpers[kernel].wait(_PATIENCE_SECONDS)
            elif kernel not in (_GENERAL, _RELATIONS) and not helpers and cores() > 1:
                helpers.update((each, _start_helper(each)) for each in _kernels_for(settings))

    kernel_cache.before_compiling.append(share)
    try:
        yield
    finally:
        kernel_cache.before_compiling.remove(share)
        for helper in helpers.values():
            helper.kill()
            helper.wait()


def _kernels_for(settings: Settings) -> list[str]:
    chosen = (settings.combine(rules).chosen_detectors for rules in settings.each_rule())
    if not any(name in (General.name, Steady.name) for names in chosen for name in names):
        return []
    return [_GENERAL, _RELATIONS] if settings.auto_groups or settings.group else [_GENERAL]


def _start_helper(kernel: str) -> subprocess.Popen[bytes]:
    environment, nowhere = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
    command = [sys.executable, "-P", "-m", __name__, kernel]
    return subprocess.Popen(command, env=environment, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _compile(kernel: str) -> None:
    """By judging one reading that cannot be used."""
    detector = General() if kernel == _GENERAL else Roster(Settings()).relations
    columns = np.zeros(1, np.intp), np.zeros(1), np.zeros(1), np.zeros(1, ROW), np.zeros(1, SIGNAL)
    detector.fill(Batch(*columns, np.zeros((1, 1), EVIDENCE)), 0, 1)


if __name__ == "__main__":
    _compile(sys.argv[1])
