"""Which welding channels there are, and which of them form a cell."""

import logging
import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from stream.compiled.jit import Records
from stream.compiled.pool import Pool, Slots
from stream.settings.sensor import seconds_or
from stream.welding import arc, channel, kernels, layout, roles, wording
from stream.welding.layout import assign
from stream.welding.roles import CURRENT, JOB, UNKNOWN, VOLTAGE
from stream.welding.settings import WeldSettings

logger = logging.getLogger(__name__)

_READINGS_TO_TELL = 10
_MOST_LINES = 8
_MOST_PATIENCE = 3 * kernels.ASK_EVERY


@dataclass(slots=True)
class Member:
    sensor: str
    settings: WeldSettings
    naming: roles.Naming
    cell: str = ""
    watched: tuple[object, ...] = ()
    """The name and roles of the cell that it leads, so that only a change is announced."""
    is_confirmed: bool = False


class Wiring:
    """A channel's number indexes all four pools. A cell lives in the record of its current, or of a lone voltage."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.members: dict[int, Member] = {}
        self.folders: dict[str, list[int]] = defaultdict(list)
        self._slots = Slots()
        blanks = [np.zeros(1, each) for each in (channel.LAYOUT, layout.WIRE, channel.QUEUE, layout.CELL)]
        blanks[-1]["now"] = math.nan
        self.pools = list(map(Pool, blanks))
        self._channels, self._wires, self._queues, self._cells = self.pools
        self._unannounced: set[int] = set()
        self._lines = 0

    def add(self, sensor: str, settings: WeldSettings, place: int) -> int:
        number = self.numbers[sensor] = self._slots.take()
        member = self.members[number] = Member(sensor, settings, roles.read_name(sensor, settings))
        self.folders[member.naming.folder].append(number)
        for pool in self.pools:
            pool.start(number)
        assign(self._channels.records[number], role=member.naming.role, held=math.nan, queued_until=-math.inf)
        wire = self._wires.records[number]
        assign(wire, lead=-1, members=-1, place=place)
        for key in ("sensitivity", "min_band", "ignition_blank", "end_blank", "longest_outage", "idle_below"):
            wire["options"][key] = seconds_or(getattr(settings, key), auto=0.0)
        return number

    def remove(self, sensor: str) -> None:
        number = self.numbers.pop(sensor)
        folder = self.members.pop(number).naming.folder
        self.folders[folder].remove(number)
        self._unannounced.discard(number)
        self._cells.start(number)
        self._slots.give_back(number)
        self.link(folder)

    def find_place(self, number: int) -> None:
        """For a channel that is heard for the first time, or whose role is not yet known."""
        own = self._channels.records[number]
        if own["heard"] and own["stirred"]:
            self._tell_apart(number)
            return
        own["stirred" if own["heard"] else "heard"] = True
        self.link(self.members[number].naming.folder)

    def set_timers(self, folder: str) -> None:
        """A cell in which a fault has been confirmed takes no new level by itself."""
        wires = self._wires.records
        for number in self.folders[folder]:
            settings, options = self.members[number].settings, wires[number]["options"]
            is_free = not any(self.members[each].is_confirmed for each in wires[number]["members"] if each >= 0)
            options["learns_jobs"] = is_free and settings.accept_after != "never"
            options["accept_after"] = (
                seconds_or(settings.accept_after, auto=math.inf) + settings.on_delay if is_free else math.inf
            )

    def lead_of(self, number: int) -> int:
        own = self._channels.records[number]
        return number if own["apart"] > 0 or own["ahead"] else int(self._wires.records[number]["lead"])

    def waiting(self, number: int) -> Records:
        return channel.waiting_entries(*(pool.records[number] for pool in self.pools[:3]))

    def _heard(self, folder: str) -> dict[str, roles.Naming]:
        """Later rows of a batch have their sensors already, which must make no difference."""
        channels, members = self._channels.records, self.members
        heard = (number for number in self.folders[folder] if channels[number]["heard"])
        return {members[each].sensor: members[each].naming._replace(role=int(channels[each]["role"])) for each in heard}

    def link(self, folder: str) -> None:
        wires, channels = self._wires.records, self._channels.records[self.folders[folder]]
        undecided = np.any((channels["role"] == UNKNOWN) & channels["stirred"] & (channels["asked"] == 0))
        for number in self.folders[folder]:
            assign(wires[number], lead=-1, members=-1, changed=True, waits=False)
        for name, sensors in roles.form_cells(self._heard(folder)).items():
            numbers = {role: self.numbers[sensor] for role, sensor in sensors.items()}
            lead = numbers[min(numbers)]
            for role, number in numbers.items():
                wires[number]["lead"], wires[lead]["members"][role], self.members[number].cell = lead, number, name
                if role <= VOLTAGE:
                    self._cells.records[number]["role"], wires[number]["members"][role] = role, number
                if role < JOB:
                    for key in ("sensitivity", "min_band"):
                        wires[lead]["options"][key][role] = getattr(self.members[number].settings, key)
            wires[lead]["waits"] = undecided and not {CURRENT, VOLTAGE} <= numbers.keys()
            if (watched := (name, *sorted(numbers))) != self.members[lead].watched:
                self.members[lead].watched = watched
                self._unannounced.add(lead)
        self.set_timers(folder)
        if not self.folders[folder]:
            del self.folders[folder]

    def _tell_apart(self, caller: int) -> None:
        own, member = self._channels.records[caller], self.members[caller]
        heard = self._heard(member.naming.folder)
        unknown = (sensor for sensor, naming in heard.items() if naming.role == UNKNOWN)
        latest = {sensor: self.waiting(self.numbers[sensor])["value"].astype(float) for sensor in sorted(unknown)}
        named = {self.members[self.numbers[sensor]].naming.role for sensor in heard}
        known, patient = [naming.role for naming in heard.values()], own["active"] < _MOST_PATIENCE
        found = roles.tell_apart(latest, named, known, member.settings.idle_below, patient)
        first, own["asked"] = not own["asked"], own["active"]
        for sensor, role in found.items():
            self._channels.records[self.numbers[sensor]]["role"] = role
        if found or first:
            self.link(member.naming.folder)

    def announce(self) -> None:
        """Say once what each cell is watched for."""
        channels, wires = self._channels.records, self._wires.records
        for lead in [each for each in self._unannounced if wires[each]["lead"] != each]:
            self._unannounced.discard(lead)
        for lead in sorted(self._unannounced):
            own = channels[lead]
            if own["stride_count"] >= _READINGS_TO_TELL and own["steps"] > 0.5 and not wires[lead]["waits"]:
                self._unannounced.discard(lead)
                self._lines += 1
                watch = wording.word_watch(np.flatnonzero(wires[lead]["members"] >= 0).tolist(), float(own["spacing"]))
                if self._lines <= _MOST_LINES:
                    level = logging.WARNING if own["spacing"] > arc.SLOWEST else logging.INFO
                    logger.log(level, "%s: %s.", repr(self.members[lead].cell)[1:-1], watch)
