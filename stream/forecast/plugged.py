"""A user's River forecaster for each sensor, behind our guard and inside our interval."""

import math
from collections.abc import Mapping

from stream.compiled.jit import Records
from stream.errors import ForebandError
from stream.events import IMPOSSIBLE, Floats, Indices
from stream.forecast import kernels
from stream.forecast.many_sensors import Forecasters
from stream.plugins import FAILURES, Guest, Plugin


class PluggedForecasters(Forecasters):
    def load(self) -> None:
        self._plugin = Plugin(str(self.chain.model))
        if not self._plugin.offers("learn_one", "forecast"):
            raise ForebandError(f"{self._plugin.name} is no forecaster: it needs learn_one(y) and forecast(horizon)")

    def start(self, slot: int, sensor: str = "") -> None:
        super().start(slot)
        self._plugin.start(slot, sensor)

    def stop(self, slot: int) -> None:
        del self._plugin.guests[slot]

    def fill(self, slots: Indices, times: Floats, values: Floats, rows: Records) -> None:
        states = self._pool.records
        coming, lessons = states["model"]["coming"], states["model"]["lesson"]
        for i, slot in enumerate(slots.tolist()):
            one = slice(i, i + 1)
            kernels.forecast_block(states, self.options, slots[one], times[one], values[one], rows[one])
            lesson, lessons[slot] = float(lessons[slot]), math.nan
            if not math.isnan(lesson) and (forecast := self._ask(self._plugin.guests[slot], lesson)) is not None:
                coming[slot] = forecast
                kernels.announce_again(states, self.options, slot, values[i], rows[one])

    def _ask(self, guest: Guest, y: float) -> float | None:
        starting = False
        try:
            with self._plugin.timed(guest):
                guest.instance.learn_one(y)
                # River's own models raise until they have seen enough, which is a failure only if it never ends.
                starting = not guest.has_worked
                forecast = float(guest.instance.forecast(1)[0])
            if not abs(forecast) <= IMPOSSIBLE:
                raise ValueError(f"it forecast {forecast}")
        except FAILURES as error:
            self._plugin.fail(guest, error, quietly=starting)
            guest.excused += starting
            return None
        guest.failures, guest.excused = guest.failures - guest.excused, 0
        guest.failing, guest.has_worked = False, True
        return forecast

    def remarks(self) -> list[str]:
        return self._plugin.remarks()

    def save(self, slot: int) -> dict[str, Records]:
        return super().save(slot) | self._plugin.save(slot, "plugged model")

    def restore(self, slot: int, parts: Mapping[str, Records]) -> str | None:
        super().restore(slot, parts)
        return self._plugin.restore(slot, parts, "plugged model")
