"""Read the settings again while a monitor runs."""

import asyncio
import contextlib
import logging
import threading
import time
from collections.abc import AsyncIterator, Callable

from adapters.config.changes import changes, reloadable
from adapters.config.schema import Config
from adapters.outputs.background import in_background
from adapters.pipeline import Running
from adapters.store.recovery import build_monitor, deciding
from stream.alarms.handled import about, id_for, stand_in
from stream.errors import ForebandError

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 0.25
_MOST_CHANGES_TOLD = 10


@contextlib.asynccontextmanager
async def reloading(load: Callable[[], Config], hung_up: threading.Event, running: Running) -> AsyncIterator[None]:
    """An attachment. `hung_up` is set by SIGHUP."""

    async def watch() -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            if hung_up.is_set():
                hung_up.clear()
                await _attempt(running, load, "SIGHUP")
            for name, by in running.store.desk.reload_requests():
                running.store.desk.answer(name, await _attempt(running, load, by))

    running.spawn(watch())
    yield


async def _attempt(running: Running, load: Callable[[], Config], by: str) -> dict[str, object]:
    try:
        lines = await _reload(running, load(), by)
    except ForebandError as error:
        logger.warning("%s", refusal := f"the settings were not reloaded, and the old ones stay: {error}")
        return {"ok": False, "error": refusal}
    for line in lines:
        logger.info("%s", line)
    return {"ok": True, "messages": lines}


async def _reload(running: Running, read: Config, by: str) -> list[str]:
    """Whatever can fail is done before anything is changed."""
    config = reloadable(running.config, read)
    changed, later = changes(running.config, config), list(changes(config, read))
    steps = [prepare(config) for prepare in running.on_reload]
    is_new = (deciding(config), config.publishes_turns) != (deciding(running.config), running.config.publishes_turns)
    monitor = build_monitor(config) if is_new else None
    if monitor:  # a model that is new here may take a minute to compile, and alarms go on meanwhile
        await in_background(monitor.engine.warm_up)
    told = [key + how for key, how in changed.items()]
    more = f"; and {len(told) - _MOST_CHANGES_TOLD:,} more" * (len(told) > _MOST_CHANGES_TOLD)
    said, now = (
        f"were reloaded by {by}: {'; '.join(told[:_MOST_CHANGES_TOLD]) or 'none has changed'}{more}.",
        time.time(),
    )
    event = about(stand_in(id_for("settings", by, now), "settings", "settings"), "reloaded", now, said, {})

    def change_over() -> list[str]:
        resets = monitor.restore(running.store.entries()) if monitor else []
        if changed or monitor:
            running.store.note(event.to_dict() | {"by": by, "changed": told}, settings=deciding(config))
        if monitor:
            running.monitor.become(monitor)
        running.config, running.store.most_events = config, config.handling.history
        for step in steps:
            step()
        return resets

    resets = await running.at_rest(change_over) if changed or monitor else change_over()
    return [event.message, *resets, *[f"these change only at a restart: {', '.join(later)}"] * bool(later)]
