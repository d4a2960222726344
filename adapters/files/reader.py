"""Several logs as one stream of readings."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
from pyarrow import csv

from adapters.files.settings import InputSettings
from stream.errors import ForebandError
from stream.events import Message, Readings


class Logs:
    def __init__(self, paths: Sequence[str], settings: InputSettings, timezone: str | None) -> None:
        self._paths, self._settings, self._timezone = paths, settings, timezone

    def __iter__(self) -> Iterator[Readings | Sequence[Message]]:
        for path in self._paths:
            try:
                yield from self._read(path)
            except (OSError, pa.ArrowInvalid) as error:
                raise ForebandError(f"cannot read {path}: {error}") from None

    def _read(self, path: str) -> Iterator[Readings]:
        schema = csv.open_csv(path).schema
        stamps = [field.name for field in schema if pa.types.is_timestamp(field.type)]
        time = self._settings.time or next(iter(stamps), None)
        names = list(self._settings.columns) or [name for name in schema.names if name != time]
        options = csv.ConvertOptions(column_types=dict.fromkeys(names, pa.float64()))
        rows = 0
        for batch in csv.open_csv(path, convert_options=options):
            if time in stamps:
                times = batch[time].cast(pa.timestamp("us")).cast(pa.int64()).to_numpy() / 1e6
            elif time:
                times = batch[time].cast(pa.float64()).to_numpy()
            else:
                times = (rows + np.arange(len(batch))) / (self._settings.rate or 1)
            rows += len(batch)
            values = np.column_stack([batch[name].to_numpy(zero_copy_only=False) for name in names])
            index = np.tile(np.arange(len(names)), len(batch))
            yield Readings(names, index, np.repeat(times, len(names)), values.ravel(), time in stamps)

    def remarks(self) -> list[str]:
        return []


def read_logs(paths: Sequence[str], settings: InputSettings, timezone: str | None = None) -> Logs:
    return Logs(paths, settings, timezone)
