"""Every welding cell of an engine, whatever its settings: its readings in, and its beads out."""

import json
import math
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from stream.compiled.fields import by_name
from stream.compiled.jit import Records, State
from stream.compiled.layouts import duplicate, pack, unpack
from stream.detectors.base import Batch
from stream.detectors.evidence import EVIDENCE
from stream.errors import ForebandError
from stream.events import Bead, Floats, Indices, Tick
from stream.forecast.kernels import ROW
from stream.welding import (
    gauges,
    jobs,
    judging,
    kernels,
    layout,
    references,
    remarks,
    rhythm,
    roles,
    settling,
    wording,
)
from stream.welding.labels import Labels, Texts, job_number
from stream.welding.ledger import Ledger
from stream.welding.records import close_bead, letters
from stream.welding.roles import JOB, UNKNOWN, VOLTAGE
from stream.welding.settings import WeldSettings
from stream.welding.wear import News, Wear
from stream.welding.wiring import Wiring

_QUIET = 10.0  # seconds on the wall clock after which a cell that has stopped sending has finished its bead


class Cells:
    def __init__(self) -> None:
        self.ledger, self.labels, self.wear = Ledger(), Labels(), Wear()
        self.news: deque[News] = deque()
        """Of wear, until it is announced."""
        self._wiring = Wiring()
        self._numbers, self._members = self._wiring.numbers, self._wiring.members
        self._channels, self._wires, self._queues, self._cells = self._wiring.pools
        self._removed: set[str] = set()
        self._carried_over: set[str] = set()
        self.before_accepting: dict[str, Records] = {}
        """For the channels of the cell that last took a new level: that cell as it was."""

    def add(self, sensor: str, settings: WeldSettings, place: int) -> int:
        self._removed.discard(sensor)
        return self._wiring.add(sensor, settings, place)

    def remove(self, sensor: str) -> None:
        self._wiring.remove(sensor)
        self._removed.add(sensor)
        self.wear.forget(sensor)
        self.labels.of_bead.pop(sensor, None)

    def label(self, sensor: str, naming: roles.Naming, time: float, text: str) -> None:
        self.labels.change(sensor, naming, time, text)
        self._relabel_soon(naming.folder)

    def _relabel_soon(self, folder: str) -> None:
        numbers = self._wiring.folders.get(folder, [])
        self._cells.records["relabel_at"][numbers], self._wires.records["changed"][numbers] = -math.inf, True

    def _relabel(self, lead: int) -> None:
        """A bead has the texts that were in force at the end of its ignition. Its job may be switched later."""
        cell, member, wires = self._cells.records[lead], self._members[lead], self._wires.records
        folder, time, own = member.naming.folder, float(cell["time"]), cell["arc"]
        is_alone = sum(wires[each]["lead"] == each for each in self._wiring.folders[folder]) < 2
        texts = self.labels.at(folder, None if is_alone else member.naming.label, time)
        cell["relabel_at"] = self.labels.next_change(folder, time)
        if self.labels.names_jobs(folder):
            cell["now"][JOB] = job_number(texts.job)
        is_igniting = own["age"] < wires[lead]["options"]["ignition_blank"] and not own["dark"]
        earlier = self.labels.of_bead.get(member.sensor)
        if own["phase"] == layout.BURNING and (is_igniting or earlier is None):
            self.labels.of_bead[member.sensor], cell["bead"]["job_number"] = texts, cell["now"][JOB]
        elif own["phase"] == layout.BURNING and earlier:
            self.labels.of_bead[member.sensor] = earlier._replace(
                job=texts.job or earlier.job, part=earlier.part or texts.part
            )

    def name_reference(self, name: str, numbers: Collection[int], *, new_job: bool) -> tuple[str, str]:
        """Of the cell with this name, or this channel. Returns its leading channel, and the job."""
        wires = self._wires.records
        own = (number for number, member in self._members.items() if name in (member.cell, member.sensor))
        if (lead := max((int(wires[each]["lead"]) for each in own), default=-1)) < 0:
            raise ForebandError(f"no welding cell is known as {name}")
        member, cell = self._members[lead], self._cells.records[lead]
        profiles = self.ledger.profiles(member.cell, numbers)
        letter, wires[lead]["changed"] = references.make(cell, profiles, wires[lead]["options"], new_job=new_job), True
        latest = next(each for each in self.ledger.after(0) if (each.cell, each.bead) == (member.cell, max(numbers)))
        return member.sensor, letters(letter) if math.isnan(latest.profile["number"]) else latest.job

    def agree(self, sensor: str) -> str:
        """To the possible new job at which this channel's cell last welded. Returns its reference, if there is one."""
        if sensor not in self._numbers:
            return ""
        cell = self.view(sensor)[0][0]
        proposed = np.flatnonzero((cell["jobs"]["standing"] == jobs.PROPOSED) & (cell["jobs"]["size"] > 0))
        if not len(proposed):
            return ""
        references.trust(cell, place := int(proposed[np.argmax(cell["jobs"]["last_bead"][proposed])]))
        return references.name(cell["jobs"][place])

    def judge(self, numbers: Indices, batch: Batch, first: int) -> tuple[int, list[Bead]]:
        """`numbers` has each row's channel, or -1. Returns the row reached, and the beads that have ended."""
        found = self._run(numbers, batch.times, batch.values, batch.rows, batch.evidence, row=first, dated=batch.dated)
        self._wiring.announce()
        return found

    def tick(self, tick: Tick) -> list[Bead]:
        """Close the beads of cells that have stopped sending, as many do between beads."""
        quiet = []
        for number in self._at_work():
            cell = self._cells.records[number]
            if tick.resumed or not 0 < cell["quiet_since"] <= tick.time:
                cell["quiet_since"], self._wires.records["changed"][number] = tick.time, True
            elif tick.time - cell["quiet_since"] > _QUIET:
                quiet.append(number)
        return self._empty(quiet, layout.BROKEN_OFF)

    def finish(self, *, burning: bool) -> list[Bead]:
        """Close the beads whose arc is out, and if asked those that still burn."""
        phases = self._cells.records["arc"]["phase"]
        return self._empty([each for each in self._at_work() if burning or phases[each] == layout.OUT], layout.STOPPED)

    def view(self, sensor: str) -> tuple[Records, State, State]:
        """To change: a channel's cell, what that has found for it, and the cell's options."""
        number = self._numbers[sensor]
        lead, role = self._wiring.lead_of(number), int(self._channels.records[number]["role"])
        self._wires.records["changed"][number] = True
        cell = self._cells.at(lead) if lead >= 0 and role < layout.MEASURED else np.zeros(1, layout.CELL)
        return cell, cell[0]["findings"][role % layout.MEASURED], self._wires.records[max(lead, 0)]["options"]

    def gauges(self, sensor: str) -> Iterator[tuple[str, float, float, float, bool]]:
        (cell, _, options), role = self.view(sensor), self._channels.records[self._numbers[sensor]]["role"]
        own, options = by_name(cell)[0], by_name(np.array([options]))[0]
        for gauge, name in enumerate(wording.GAUGES if own.settled else ()):
            if gauges.ROLES[gauge] == role:
                usual, half = own.normal[0].gauges[gauge].mean, gauges.half_width(own, gauge, options)
                yield name, float(own.values[gauge]), usual - half, usual + half, bool(own.tripped[gauge])

    def set_confirmed(self, sensor: str, any_fault: bool) -> None:
        member = self._members[self._numbers[sensor]]
        member.is_confirmed = any_fault
        self._wiring.set_timers(member.naming.folder)

    def blindness(self, sensor: str) -> str | None:
        own, lead = self._channels.records[self._numbers[sensor]], self._wiring.lead_of(self._numbers[sensor])
        if lead < 0:
            return remarks.blindness(own, None, 0.0)
        return remarks.blindness(own, self._cells.records[lead], self._members[lead].settings.idle_below)

    def remarks(self) -> list[str]:
        return remarks.closing(self._cells.records, self.ledger.verdicts, self.labels.refused, len(self._at_work()))

    def save(self) -> dict[str, bytes | None]:
        entries: dict[str, bytes | None] = {f"weld/{sensor}": None for sensor in self._removed}
        changed = self._wires.records["changed"]
        for folder in {member.naming.folder for number, member in self._members.items() if changed[number]}:
            for number in self._wiring.folders[folder]:
                parts = {"channel": self._channels.at(number), "waiting": self._wiring.waiting(number)}
                if self._cells.records[number]["started"] or self._cells.records[number]["ready"]:
                    parts["cell"] = self._cells.at(number)
                member = self._members[number]
                entries[f"weld/{member.sensor}"] = pack({"named": member.naming.role}, parts)
        changed[:] = False
        self._removed.clear()
        return entries | self.ledger.save() | self.wear.save() | dict(self.labels.save())

    def carry_over(self, sensor: str) -> None:
        """This sensor was a welding channel when the state was saved."""
        self._carried_over.add(sensor)

    def inherit(self, channels: Mapping[str, tuple[int, Callable[[State, int, State], None]]]) -> None:
        """For a migration: each channel's role, and what fills in its cell, given the role and the options."""
        known = {self._numbers[sensor]: each for sensor, each in channels.items() if sensor in self._numbers}
        for number, (role, _) in known.items():
            own = self._channels.records[number]
            own["role"], own["heard"] = role if own["role"] == UNKNOWN else own["role"], True
        for folder in {self._members[number].naming.folder for number in known}:
            self._wiring.link(folder)
        for number, (_, fill) in known.items():
            lead, role = self._wires.records[number]["lead"], int(self._channels.records[number]["role"])
            if role <= VOLTAGE:
                fill(self._cells.records[lead], role, self._wires.records[lead]["options"])

    def restore(self, entries: Mapping[str, bytes]) -> None:
        for key in (key for key in entries if key.startswith("weld/")):
            sensor = key.removeprefix("weld/")
            header, parts = unpack(entries[key])
            number = self._numbers.get(sensor, -1)
            if sensor not in self._carried_over or header["named"] != self._members[number].naming.role:
                self._removed.add(sensor)
                continue
            self._channels.restore(number, parts["channel"])
            self._queues.records[number]["entries"][: len(parts["waiting"])] = parts["waiting"]
            if "cell" in parts:
                self._cells.restore(number, parts["cell"])
        self._carried_over.clear()
        for folder in list(self._wiring.folders):
            self._wiring.link(folder)
        self._wires.records["changed"] = False
        try:
            for each in (self.ledger, self.labels, self.wear):
                each.restore(entries)
        except (KeyError, TypeError, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise ForebandError(f"the saved beads are damaged ({error!r})") from None

    def _run(
        self, numbers: Indices, times: Floats, values: Floats, rows: Records, evidence: Records, **how: int
    ) -> tuple[int, list[Bead]]:
        halt, beads = np.zeros(1, kernels.HALT), []
        for key, value in how.items():
            halt[key] = value
        pools = [pool.records for pool in self._wiring.pools]
        while not kernels.judge_block(
            pools[0], pools[1], pools[2], pools[3], numbers, times, values, rows, evidence, halt
        ):
            caller = int(halt["caller"][0])
            own = self._channels.records[caller]
            if not own["heard"] or own["role"] == UNKNOWN:
                self._wiring.find_place(caller)
            elif bead := self._answer(caller):
                beads.append(bead)
                self.news += (each._replace(row=int(halt["row"][0])) for each in self.wear.add(bead))
        return int(halt["row"][0]), beads

    def _answer(self, lead: int) -> Bead | None:
        cell, wire = self._cells.records[lead], self._wires.records[lead]
        calls, cell["calls"], options = int(cell["calls"]), 0, wire["options"]
        own = self._members[lead]
        cell["numbered_from"] = max(self.ledger.last_of.get(own.cell, 0) - cell["beads"], 0)
        if calls & layout.LABEL:
            self._relabel(lead)
        if calls & layout.SWINGS:
            rhythm.look_at_swings(cell, options)
        if calls & layout.SETTLE:
            (judging.switch_job if cell["settled"] else settling.settle)(cell, options)
        elif calls & layout.ACCEPT and not (self._is_past_a_limit(lead) or cell["planned"]):
            former = duplicate(self._cells.at(lead))
            self.before_accepting = {self._members[each].sensor: former for each in wire["members"] if each >= 0}
            judging.accept(cell, options)
        if calls & layout.CLOSE:
            members = {
                role: self._members[each].settings for role, each in enumerate(wire["members"].tolist()) if each >= 0
            }
            texts = self.labels.of_bead.pop(own.sensor, Texts())
            bead, cell["planned"] = close_bead(cell, own.cell, own.sensor, members, texts, options), False
            # A voltage that is judged apart from its current leaves the record to the current.
            if bead and wire["lead"] == lead:
                self.ledger.add(bead)
                return bead
        return None

    def _is_past_a_limit(self, lead: int) -> bool:
        cell, members = self._cells.records[lead], self._wires.records[lead]["members"].tolist()
        levels = (
            (cell["values"][layout.LONG + role], self._members[each].settings)
            for role, each in enumerate(members[: layout.MEASURED])
            if each >= 0
        )
        return any(
            (own.high is not None and level > own.high) or (own.low is not None and level < own.low)
            for level, own in levels
        )

    def _empty(self, leads: list[int], cut: int) -> list[Bead]:
        beads = []
        for lead in leads:
            rows, nothing = np.zeros(1, ROW), np.zeros(1)
            rows["usable"] = True
            dated = bool(self._cells.records[lead]["dated"])
            beads += self._run(
                np.array([lead], np.intp), nothing, nothing, rows, np.zeros((1, 1), EVIDENCE), dated=dated, ending=cut
            )[1]
        return beads

    def _at_work(self) -> list[int]:
        """The cells in mid-bead, in an order that no restart changes."""
        busy = np.flatnonzero(self._cells.records["arc"]["phase"] != layout.IDLE).tolist()
        leads = (number for number in busy if self._wires.records["lead"][number] == number)
        return sorted(leads, key=lambda number: self._members[number].sensor)
