"""Starts `foreband` processes cheaply, by forking one that has already imported and compiled everything."""

import asyncio
import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path


class Zygote:
    def __init__(self, settings):
        command = [sys.executable, "-m", "tests.zygote", json.dumps(settings)]
        # A group of its own, so that closing it also ends a child which a failed test left running.
        self._parent = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=Path(__file__).parent.parent,
            start_new_session=True,
        )
        self._child = None

    async def start(self, log, *arguments):
        print(json.dumps([str(each) for each in (log, *arguments)]), file=self._parent.stdin, flush=True)
        self._child = int(await asyncio.to_thread(self._parent.stdout.readline))

    def hang_up(self):
        os.kill(self._child, signal.SIGHUP)

    async def stop(self, how):
        """Sends a signal, and returns the exit code."""
        with contextlib.suppress(ProcessLookupError):
            os.kill(self._child, how)
        self._child = None
        return int(await asyncio.to_thread(self._parent.stdout.readline))

    def close(self):
        os.killpg(self._parent.pid, signal.SIGKILL)
        self._parent.communicate()


def serve(settings):
    import adapters.cli.run
    import adapters.outputs.forecast_csv  # noqa: F401
    from adapters.cli.main import main
    from stream.engine.core import Engine
    from stream.roster.settings import Settings
    from stream.runtime import loop

    # So that kills strike during and between snapshots too.
    loop._RECOVERY_SECONDS = loop._WORK_PER_SNAPSHOT = 0
    Engine(Settings.model_validate(settings)).warm_up()
    for line in sys.stdin:
        log, *arguments = json.loads(line)
        if (child := os.fork()) == 0:
            with Path(log).open("a") as file:
                os.dup2(file.fileno(), 1)
                os.dup2(file.fileno(), 2)
            os._exit(main(arguments))
        print(child, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)


if __name__ == "__main__":
    serve(json.loads(sys.argv[1]))
