"""A batch's drivers: their values for the other readings, and word of what is being learned."""

import numpy as np

from stream.compiled.jit import Records
from stream.events import STATE, Floats, Indices, Readings
from stream.forecast.many_driven import Inputs
from stream.groups.drivers import notices
from stream.groups.membership import TOP, Family
from stream.roster.roster import Roster

_MOST_NOTICES = 20  # of each kind in a batch


class Driving:
    def __init__(self, roster: Roster) -> None:
        self._roster = roster
        self._learning_until: dict[Family | None, float] = {}

    def take(
        self, readings: Readings, sensors: Indices, times: Floats, values: Floats, rows: Records
    ) -> tuple[Inputs | None, Floats]:
        """With the values as the later stages are to see them, where a text is a small number."""
        panels, values = self._roster.drivers.panels, values.copy() if readings.states else values
        inputs = panels.gather(sensors, times, values, rows, bool(readings.states)) if panels.by_family else None
        for row in np.flatnonzero(values >= STATE).tolist() if readings.states else ():
            if (text := readings.states.get(values[row])) is not None:
                values[row] = panels.number_of(readings.sensors[readings.index[row]], float(values[row]), text)
        return inputs, values

    def notices(self, readings: Readings, sensors: Indices, rows: Records, inputs: Inputs, news: Records) -> list[str]:
        """Once for a group, though each of its sensors learns."""
        roster, times, lines = self._roster, readings.times, []
        for row in np.flatnonzero((rows["given"] > 0) & (news["learning"][rows["given"] - 1] > 0)).tolist():
            family, line, cadence = roster.family_of(sensors[row])[0], rows["given"][row] - 1, rows["cadence"][row]
            if family and not times[row] < self._learning_until.get(family, -np.inf):
                left, name = int(news["learning"][line]), "the group" if family.name == TOP else family.name
                self._learning_until[family] = times[row] + left * cadence
                heard = zip(roster.drivers.of(family), inputs.values[line].tolist(), strict=False)
                point = {name: roster.show_driver(name, value) for name, value in heard if value == value}
                when = f"{np.datetime64(int(times[row]), 's')}Z" if readings.dated else f"At {times[row]:g}"
                lines.append(notices.new_point(name, point, when, left, cadence))
        more = len(lines) - _MOST_NOTICES
        return lines[:_MOST_NOTICES] + [f"{more:,} more new operating points are being learned."] * (more > 0)
