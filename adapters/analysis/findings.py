"""Everything that is found in a log. `--json` prints these records field by field."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from adapters.analysis.collect import Collected
from stream.analysis.behaviour import Attempts, Overview, overview
from stream.analysis.channels import Channels, study_channels
from stream.analysis.study import Study, study_trace
from stream.analysis.trace import Trace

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
    remarks: tuple[str, ...]


def study_sensor(
    sensor: Collected, *, horizon: int, period: int | None, progress: Callable[[str], None]
) -> SensorFindings:
    trace, kept = Trace.of(sensor.kept[0], sensor.kept[1], sensor.dated), sensor.kept.shape[1]
    study = study_trace(trace, sensor.settings, horizon=horizon, period=period, progress=progress)
    whole = None
    if kept < _MOST_OF_IT * sensor.valid or not trace.even:
        progress("the whole log")
        whole = overview(sensor.outline[0], sensor.outline[1], sensor.dated)
    return SensorFindings(sensor.valid, sensor.impossible, sensor.first, sensor.first + kept - 1, trace, study, whole)


def study_together(sensors: Mapping[str, SensorFindings]) -> Channels | None:
    return Attempts()("PCA", lambda: study_channels({name: found.series for name, found in sensors.items()}))
