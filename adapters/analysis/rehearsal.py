"""Replay the log under the settings that would be written, and leave out what makes its alarms worse."""

import pickle
import tomllib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO

from adapters.analysis.additions import Addition, new_groups, new_models
from adapters.analysis.findings import Findings
from adapters.analysis.settings_file import format_settings
from adapters.config.schema import Config
from adapters.evaluation.incidents import calls
from adapters.payloads.decoder import PayloadDecoder
from adapters.terminal import counted
from stream.errors import ForebandError
from stream.events import Readings
from stream.runtime.monitor import Monitor

_MOST_TRIES = 5  # each is a replay of the whole log


class Tape:
    """The log's readings in a scratch file, since standard input can be read only once."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._batches = file, 0

    def record(self, batches: Iterable[Readings]) -> Iterator[Readings]:
        for batch in batches:
            try:
                pickle.dump(batch, self._file)
                self._file.flush()
            except OSError as error:
                raise ForebandError(f"no room for a scratch copy of the log ({error.strerror}); set TMPDIR") from None
            self._batches += 1
            yield batch

    def __iter__(self) -> Iterator[Readings]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._batches))


@dataclass(frozen=True)
class Load:
    """What a replay asked of operators, by sensor."""

    alarms: Counter[str]
    calls: Counter[str]
    group_of: Mapping[str, str | None]

    def __str__(self) -> str:
        return f"{counted(self.alarms.total(), 'alarm')} and {counted(self.calls.total(), 'call')}"

    def exceeds(self, other: "Load") -> bool:
        return self.alarms.total() > other.alarms.total() or self.calls.total() > other.calls.total()


def replay(log: Iterable[Readings], config: Config) -> Load:
    monitor = Monitor(config, PayloadDecoder(config.payloads, config.timezone, config))
    events = [event for batch in log for outcome in monitor.apply(batch) for event in outcome.alarms]
    return Load(
        Counter(event.sensor for event in events if event.event == "raised"),
        Counter(call.event.sensor for call in calls(events)),
        {sensor: monitor.engine.group_of(sensor) for sensor in monitor.engine.sensors},
    )


def rehearse(
    findings: Findings, config: Config, log: Iterable[Readings], progress: Callable[[str], None]
) -> tuple[list[Addition], list[str]]:
    """The additions that bring no more alarms and no more calls than `config` alone, and lines that say so."""
    progress("replaying the log as it is")
    before = replay(log, config)
    kept = [*new_models(findings, config), *new_groups(findings, config, before.group_of)]
    after, remarks, tries = before, [], 0
    while kept:
        progress(f"replaying the log with the settings, try {(tries := tries + 1)}")
        tried = replay(log, Config.model_validate(tomllib.loads(format_settings(findings, config, kept))))
        if not tried.exceeds(before):
            after = tried
            break
        blamed = _suspects(kept, before, tried) if tries < _MOST_TRIES else kept
        kept = [each for each in kept if each not in blamed]
        remarks.append(f"Left out of the settings, after a replay with {tried}: {_named(blamed)}.")
    return kept, [*remarks, f"With the written settings this log gives {after}; without them, {before}."]


def _suspects(additions: Sequence[Addition], before: Load, after: Load) -> Sequence[Addition]:
    """Those of the sensors that alarmed more; failing that of their groups, as one's forecasts bear on the others."""
    worse = {*(after.alarms - before.alarms), *(after.calls - before.calls)}
    groups = {after.group_of.get(sensor) for sensor in worse} - {None}
    own = [each for each in additions if worse.intersection(each.sensors)]
    return own or [each for each in additions if after.group_of.get(each.sensors[0]) in groups] or additions


def _named(additions: Sequence[Addition]) -> str:
    models = [each.sensors[0] for each in additions if each.model]
    groups = [f"a group of {', '.join(each.sensors)}" for each in additions if not each.model]
    return "; ".join([f"the model{'s' * (len(models) > 1)} for {', '.join(models)}"] * bool(models) + groups)
