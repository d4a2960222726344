"""Everything that is found in a log. `--json` prints these records field by field."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from adapters.analysis.collect import Collected
from stream.analysis.behaviour import Attempts, Overview, overview
from stream.analysis.channels import Channels, Tie, study_channels
from stream.analysis.study import Study, study_trace
from stream.analysis.trace import Trace
from stream.roster.settings import SensorSettings

_MOST_OF_IT = 0.9


@dataclass(frozen=True)
class SensorFindings:
    readings: int
    """The valid ones in the whole log."""
    impossible: int
    first: int
    last: int
    """The portion that was analysed, by the numbers of its readings from 1."""
    series: Trace
    study: Study
    whole_log: Overview | None
    """Where the portion is not most of it, or is unevenly spaced."""

    @property
    def is_partial(self) -> bool:
        return self.last - self.first + 1 < self.readings


@dataclass(frozen=True)
class Findings:
    files: tuple[str, ...]
    sensors: dict[str, SensorFindings]
    channels: Channels | None
    leading: tuple[SensorFindings, ...]
    """The leading component of each of the channels' ties."""
    remarks: tuple[str, ...]

    def tied(self) -> Iterator[tuple[Tie, SensorFindings]]:
        return zip(self.channels.ties if self.channels else (), self.leading, strict=True)


def study_log(
    files: Sequence[str],
    collected: Mapping[str, Collected],
    remarks: Sequence[str],
    *,
    horizon: int,
    period: int | None,
    progress: Callable[..., None],
) -> Findings:
    sensors, leading = {}, []
    for place, (name, sensor) in enumerate(collected.items(), 1):
        stage = partial(progress, f"sensor {place} of {len(collected)}", name)
        sensors[name] = _study_sensor(sensor, horizon=horizon, period=period, progress=stage)
    channels = Attempts()("PCA", lambda: study_channels({name: found.series for name, found in sensors.items()}))
    for place, tie in enumerate(ties := channels.ties if channels else (), 1):
        stage, first = partial(progress, f"leading component {place} of {len(ties)}"), collected[tie.sensors[0]]
        leading.append(_study_leading(tie, first.settings, horizon=horizon, period=period, progress=stage))
    return Findings(tuple(files), sensors, channels, tuple(leading), tuple(remarks))


def _study_sensor(
    sensor: Collected, *, horizon: int, period: int | None, progress: Callable[[str], None]
) -> SensorFindings:
    trace, kept = Trace.of(sensor.kept[0], sensor.kept[1], sensor.dated), sensor.kept.shape[1]
    study = study_trace(trace, sensor.settings, horizon=horizon, period=period, progress=progress)
    whole = None
    if kept < _MOST_OF_IT * sensor.valid or not trace.even:
        progress("the whole log")
        whole = overview(sensor.outline[0], sensor.outline[1], sensor.dated)
    return SensorFindings(sensor.valid, sensor.impossible, sensor.first, sensor.first + kept - 1, trace, study, whole)


def _study_leading(
    tie: Tie, first: SensorSettings, *, horizon: int, period: int | None, progress: Callable[[str], None]
) -> SensorFindings:
    """With the `first` channel's intervals, but not its resolution or bounds, which a blend need not keep to."""
    settings = SensorSettings(level=first.level, interval=first.interval)
    study = study_trace(tie.leading, settings, horizon=horizon, period=period, progress=progress)
    return SensorFindings(len(tie.leading), 0, 1, len(tie.leading), tie.leading, study, None)
