"""Readings in, forecasts and alarm events out."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from stream.alarms import latch, life
from stream.alarms.announcer import Announcer
from stream.alarms.incidents import Incidents
from stream.alarms.latches import Latches
from stream.alarms.teaching import Teaching
from stream.alarms.wording import Words, clear
from stream.engine import forecasting, judging, labelling, two_cores
from stream.engine.coming import Coming, Plan, look_ahead, steps_to_show
from stream.engine.driving import Driving
from stream.engine.explaining import Explanation, Probe
from stream.engine.summary import SensorSummary, summarise, why_not_judged
from stream.errors import ForebandError
from stream.events import (
    LEFT_OUT,
    AlarmEvent,
    Change,
    Floats,
    Forecasts,
    Habit,
    Marks,
    Output,
    Readings,
    Tick,
    format_time,
)
from stream.forecast import kernels
from stream.groups.drivers.state import NEWS
from stream.groups.membership import Group
from stream.roster.roster import UNKNOWN, Roster
from stream.roster.scaling import Scaling
from stream.roster.settings import SensorSettings, Settings
from stream.saving.derived_sensors import DerivedSensors
from stream.saving.snapshots import Snapshots
from stream.settings.horizon import MOST_READINGS, readings_within
from stream.settings.patterns import is_one_name
from stream.signals.series import SIGNAL
from stream.welding.ledger import Ledger

_FORECAST_COLUMNS = ("forecast", "lower", "upper", "outside", "next_forecast", "next_lower", "next_upper")
_ALL = slice(0, None)
_LAST_TIME = 2.5e11  # that a date can hold


class Engine:
    """A model and detectors for each sensor, made on first sight.

    The same readings and ticks give the same output, however they are batched, and across `save` and `restore`.

    >>> engine = Engine(Settings(model="ses(alpha=0.5)"))
    >>> engine.process(Readings.of("tank", [0, 1, 2], [10.0, 12.0, 11.5])).forecasts.forecast
    array([nan, 10., 11.])
    """

    def __init__(self, settings: Settings | None = None, *, expects: Callable[[str], bool] | None = None) -> None:
        """A sensor that a rule names in full alarms if it never sends, unless `expects` denies it."""
        self._settings = settings or Settings()
        rules = (rule for rule in self._settings.sensor if is_one_name(rule.match))
        named = (rule.match for rule in rules if not self._settings.label_named(rule.match))
        self._expected = dict.fromkeys(filter(expects, named))
        self._roster = Roster(self._settings, self._expected)
        self._latches = Latches(self._roster)
        self._probe: Probe | None = None
        self._announcer = Announcer(self._roster, self._latches, Incidents(self._settings.incident_gap))
        self._derived = DerivedSensors({})
        self.catching_up = False
        """Set while a journal is replayed, whose events are not sent. What an upgrade ends then waits."""
        self._scaling, self._driving = Scaling(self._settings), Driving(self._roster)
        self._labelling = labelling.Labelling(self._settings, self._roster.weld.cells)
        self._teaching = Teaching(self._roster, self._latches, self._announcer)
        self._counts: Counter[str] = Counter()
        self._snapshots = Snapshots(self._roster, self._latches, self._announcer, self._counts)
        for name in self._expected:
            self._roster.add(name)

    @property
    def sensors(self) -> Collection[str]:
        return self._roster.numbers.keys()

    @property
    def beads(self) -> Ledger:
        return self._roster.weld.cells.ledger

    def group_of(self, sensor: str) -> str | None:
        """The name of a known sensor's group, if it has one."""
        family, part = self._roster.family_of(self._roster.numbers[sensor]) if sensor in self.sensors else (None, 0)
        return Group(family, part).name if family else None

    def process(self, readings: Readings, marks: Marks | None = None) -> Output:
        if not self._labelling.finds_any(readings):
            return self._process(readings, marks)
        _checked_columns(readings)
        parts = [
            (rows, self._process(labelling.some(readings, rows), marks and Marks(*(each[rows] for each in marks))))
            for rows in self._labelling.between(readings)
        ]
        return labelling.joined(readings, parts)

    def _process(self, readings: Readings, marks: Marks | None) -> Output:
        if not len(readings):
            return Output()
        if (left_out := np.equal(readings.values, LEFT_OUT)).any():
            readings = replace(readings, values=np.where(left_out, np.nan, readings.values))
            planned, awaits = marks or (left_out, np.zeros_like(left_out))
            marks = Marks(planned | left_out, awaits)
        readings = self._scaling.apply(readings)
        times, values, arrivals = _checked_columns(readings)
        sensors = self._roster.look_up(readings)
        rows = np.zeros(len(values), kernels.ROW)
        alarms = [] if self.catching_up else self._derived.end(float(times[0]), dated=readings.dated)
        roster = self._roster
        self._note_on_change(readings)
        self._announcer.dated = readings.dated
        if marks:
            rows["planned"], rows["awaits"] = marks
        inputs, values = self._driving.take(readings, sensors, times, values, rows)
        news = np.zeros(0 if inputs is None else len(inputs.counts), NEWS)

        columns = sensors, times, values, rows, np.zeros(len(values), SIGNAL)
        forecast = partial(forecasting.forecast, roster, columns, inputs)

        def judge(part: slice) -> None:
            for piece, observer in self._probe.pieces(sensors, times, values, part) if self._probe else [(part, None)]:
                block = roster, self._announcer, columns, arrivals, piece
                alarms.extend(
                    judging.judge(*block, dated=readings.dated, inputs=inputs, news=news, after_each=observer)
                )

        # A plug-in is only ever called from the caller's thread.
        if two_cores.is_worth_a_thread(len(rows)) and not any(cohort.settings.plugins for cohort in roster.cohorts):
            two_cores.in_parts(len(rows), forecast, judge)
        else:
            forecast(_ALL)
            judge(_ALL)
        beads, roster.weld.beads, known = roster.weld.beads, [], sensors != UNKNOWN
        if refused := len(known) - int(np.count_nonzero(known)):
            self._counts["refused"] += refused
        notices = [] if inputs is None else self._driving.notices(readings, sensors, rows, inputs, news)
        kept = np.flatnonzero(np.isfinite(values) & known)
        pick = slice(None) if len(kept) == len(values) else kept
        if not len(kept):
            return Output(alarms=alarms, beads=beads, notices=notices)
        shown: dict[str, Any] = {name: rows[name][pick] for name in _FORECAST_COLUMNS}
        shown |= {"index": readings.index[pick], "times": times[pick], "values": values[pick]}
        forecasts = Forecasts(readings.sensors, **shown, rows=kept, dated=readings.dated)
        return Output(forecasts, alarms, beads=beads, notices=notices)

    def new_drivers(self) -> list[str]:
        """A line on the sensors that their names have made drivers since the last call, if any."""
        return self._roster.drivers.take_notices()

    def tick(self, tick: Tick) -> Output:
        """Let time pass, so that silence is noticed when no reading comes at all."""
        alarms = [] if self.catching_up else self._derived.end(tick.time, dated=True)
        alarms += [replace(event, row=-1) for event in self._announcer.tick(tick.time, tick.resumed)]
        if tick.resumed:
            # Missed under a name that the settings no longer hold, so nothing else would ever clear it.
            latches, places = self._latches.pool.records, self._roster.places.records
            missed = (
                np.isnan(latches["health"]["heard"]) & (latches["active"][:, latch.SILENT] > 0) & ~places["expected"]
            )
            alarms += self.forget([self._roster.names[number] for number in np.flatnonzero(missed)], tick.time).alarms
        beads = self._roster.weld.cells.tick(tick)
        return Output(alarms=alarms + self._announcer.tell_of_wear(), beads=beads)

    def finish(self, *, burning: bool = True) -> Output:
        """The readings have ended, so close the last beads. One that is still `burning` can be left to a later run."""
        beads = self._roster.weld.cells.finish(burning=burning)
        return Output(alarms=self._announcer.tell_of_wear(), beads=beads)

    def begin_file(self, name: str) -> None:
        """The readings that follow are from this log, which the records of their beads will say."""
        self._roster.weld.cells.labels.file = name

    def name_reference(self, cell: str, beads: Collection[int], *, new_job: bool = False) -> tuple[str, str]:
        """These beads are good, and their job is held to them from now on. Returns the cell's channel, and the job."""
        return self._roster.weld.cells.name_reference(cell, beads, new_job=new_job)

    def agree_to_job(self, sensor: str) -> str:
        """The latest possible new job of this channel's cell is one. Returns its reference, if it had such a job."""
        return self._roster.weld.cells.agree(sensor)

    def mark_offline(self, sensors: Iterable[str], time: float) -> Output:
        """Raise `silent` at once for sensors whose device has announced its death."""
        words, alarms = Words("silent", "is offline, its device says. Check its power and its link."), []
        for name in sensors:
            if name in self.sensors:
                alarms += self._announcer.force(self._roster.numbers[name], latch.SILENT, life.RAISE, time, words)
        return Output(alarms=alarms)

    def expire(self, idle_since: float) -> Output:
        """Forget the sensors not heard since a time, and clear their alarms. Those that a rule names are kept."""
        idle = ~(self._latches.pool.records["health"]["heard"] >= idle_since) & self._roster.places.records["in_use"]
        gone = {self._roster.names[number] for number in np.flatnonzero(idle)} - self._expected.keys()
        return self.forget(gone, float(np.fmax(self._announcer.clock["now"][0], idle_since)))

    def forget(self, sensors: Iterable[str], time: float) -> Output:
        """Clear these sensors' alarms, and drop all that was learned about them."""
        words, alarms = clear("unjudged", "is no longer watched."), []
        for name in sorted(self._roster.numbers.keys() & sensors):
            alarms += self._announcer.end_warning(self._roster.numbers[name], time, words)
            alarms += self._announcer.end_wear(name, time, words)
            for alarm in (latch.PROCESS, latch.SILENT, latch.FROZEN, latch.IMPOSSIBLE):
                alarms += self._announcer.force(self._roster.numbers[name], alarm, life.CLEAR, time, words)
            self._latches.stop(self._roster.numbers[name])
            self._roster.remove(name)
        self._announcer.incidents.keep_only(self._roster.numbers)
        return Output(alarms=alarms)

    def teach(self, alarm: AlarmEvent, *, normal: bool, time: float) -> Output:
        """Dismiss an alarm, so that it clears and its like is excused; or confirm it, so that its like never is."""
        return Output(alarms=self._teaching.teach(self._to_change(alarm.sensor), alarm, normal, time))

    def accept(self, sensor: str, time: float) -> Output:
        """Its present level is right: a standing alarm ends, it is no longer listed as changed, and that is all."""
        return Output(alarms=self._teaching.accept(self._to_change(sensor), time))

    def dismiss_changes(self, sensor: str, time: float) -> None:
        """It is no longer listed as changed, and going back raises no alarm."""
        self._teaching.vouch(self._to_change(sensor), "dismissal", time, time)

    def reset(self, sensor: str, time: float) -> Output:
        """Learn a sensor afresh. What operators have ruled still holds, and so does an alarm at a limit."""
        return Output(alarms=self._teaching.reset(self._to_change(sensor), time))

    def changes(self) -> list[Change]:
        """What timers have accepted and nobody has vouched for, by sensor."""
        numbers = sorted(self._latches.changes.sensors(), key=self._roster.names.__getitem__)
        return [each for number in numbers for each in self._latches.listed(number, dated=self._announcer.dated)]

    @property
    def changes_revision(self) -> int:
        """Rises whenever `changes` or a warning's `expected` may have changed."""
        return self._latches.changes.revision + sum(each.revision for each in self._latches.watchers.values())

    def expected(self, sensor: str) -> str | float | None:
        """When a sensor with a standing warning is now expected to reach its limit, if it still is."""
        watcher = self._latches.watcher(self._roster.numbers[sensor]) if sensor in self.sensors else None
        is_due = watcher is not None and 0 < watcher["due"] < _LAST_TIME
        return (
            format_time(round(float(watcher["due"]), 3), self._announcer.dated)
            if watcher is not None and is_due
            else None
        )

    def withheld(self) -> dict[str, int]:
        """The faults of all sensors that raised no alarm, by reason."""
        return self._latches.all_withheld()

    def explain(self, sensor: str, time: float) -> Explanation:
        """Ask before the readings are given. It is filled in at the sensor's first reading from that time on."""
        self._probe = Probe(self._roster, self._latches, self._announcer, sensor, time)
        return self._probe.explanation

    def habits(self, sensor: str) -> list[Habit]:
        """What it has learned or accepted as normal, and what operators have ruled."""
        return [habit for habit, _ in self._teaching.habits(self._number_of(sensor))]

    def unlearn(self, sensor: str, habit: str | None = None) -> list[Habit]:
        """Undo the habit with this id, or all of them. Returns what was undone."""
        chosen = [each for each in self._teaching.habits(self._to_change(sensor)) if habit in (None, each[0].id)]
        if not chosen and habit is not None:
            raise ForebandError(f"{sensor} has no habit {habit!r}")
        for _, undo in chosen:
            undo()
        self._announcer.clock["next_check"] = -math.inf
        return [undone for undone, _ in chosen]

    def _number_of(self, sensor: str) -> int:
        if sensor not in self.sensors:
            raise ForebandError(f"there is no sensor named {sensor!r}")
        return self._roster.numbers[sensor]

    def _to_change(self, sensor: str) -> int:
        number = self._number_of(sensor)
        self._roster.touch(np.array([number]))
        self._roster.places.records["changed"][number] = True
        return number

    def summary(self, sensor: str) -> SensorSummary:
        number = self._number_of(sensor)
        return summarise(self._roster, self._latches, number, dated=self._announcer.dated)

    def not_judged(self, sensor: str) -> str | None:
        """As in its summary, but quicker."""
        number = self._number_of(sensor)
        return why_not_judged(self._roster, number, self._latches.pool.records[number])

    def coming(self, sensor: str, seconds: float, *, to_horizon: bool = False) -> Coming:
        """The forecasts for so long after a sensor's last reading, or to its horizon. Asking changes nothing."""
        place = self._roster.place(self._number_of(sensor))
        return self.forecast(sensor, steps_to_show(*place, seconds, to_horizon=to_horizon), {})

    def forecast(self, sensor: str, horizon: int | str, plan: Plan) -> Coming:
        (cohort, slot), roster = self._roster.place(number := self._number_of(sensor)), self._roster
        steps = readings_within(horizon, float(cohort.forecasters.state(slot)["clock"]["cadence"]))
        if steps > MOST_READINGS:
            raise ForebandError(f"{horizon} is {steps:,} readings of {sensor!r}, and the most is {MOST_READINGS:,}")
        return look_ahead(cohort, slot, steps, roster.drivers.panels.present(roster.family_of(number)[0]), plan)

    def with_horizon(self) -> dict[str, float]:
        """Each sensor that has one, and the time of its last reading."""
        if not any(cohort.settings.horizon for cohort in self._roster.cohorts):
            return {}
        roster, times = self._roster, self._latches.pool.records["last_time"]
        numbers = np.fromiter(roster.numbers.values(), np.intp)
        wanted = np.array([bool(cohort.settings.horizon) and not cohort.drives for cohort in roster.cohorts])
        numbers = numbers[wanted[roster.places.records["cohort"][numbers]] & np.isfinite(times[numbers])]
        return dict(zip((roster.names[number] for number in numbers.tolist()), times[numbers].tolist(), strict=True))

    def last_times(self) -> dict[str, float]:
        """Of each sensor that has had a reading."""
        times = self._latches.pool.records["last_time"].tolist()
        return {name: times[number] for name, number in self._roster.numbers.items() if not math.isnan(times[number])}

    def scaled(self, readings: Readings) -> Readings:
        return self._scaling.apply(readings)

    @property
    def dated(self) -> bool:
        """Whether the latest readings' times were dates."""
        return self._announcer.dated

    @dated.setter
    def dated(self, dated: bool) -> None:
        self._announcer.dated = dated

    def summaries(self) -> list[SensorSummary]:
        return [self.summary(sensor) for sensor in self.sensors]

    @property
    def refused(self) -> int:
        """Readings of sensors for which `max_sensors` or `max_model_mb` left no room."""
        return self._counts["refused"]

    def refusal(self) -> str | None:
        """Says so, if readings have been refused and there is still no room."""
        limit = self.refused and self._roster.limit_reached()
        return f"readings refused, as {limit}: {self.refused:,}" if limit else None

    def remarks(self) -> list[str]:
        """Lines for a closing summary: what was refused, with counts."""
        earlier = f"readings refused earlier, for max_sensors or max_model_mb: {self.refused:,}"
        refusal = [self.refusal() or earlier] if self.refused else []
        remarks = [line for cohort in self._roster.cohorts for line in cohort.forecasters.remarks()]
        remarks += [line for detector in self._roster.detectors.values() for line in detector.remarks()]
        return [*refusal, *remarks, *self._roster.membership.remarks(), *self._roster.drivers.remarks()]

    def save(self) -> dict[str, bytes | None]:
        """The entries of state that changed since the last call, or all on the first. None deletes an entry."""
        return dict(self.begin_save())

    def begin_save(self) -> Iterator[tuple[str, bytes | None]]:
        """The same entries as they are now, however many readings come while they are being taken. Take them all."""
        dropped = self._derived.deletions(self.sensors)
        others = self._roster.weld.cells.save() | self._roster.drivers.panels.save() | self._roster.units.save()
        return chain(dropped.items(), self._snapshots.begin(), others.items())

    def restore(self, entries: Mapping[str, bytes]) -> list[str]:
        """Carry on from saved entries. Returns lines that say what changed settings have reset."""
        self._derived = DerivedSensors(entries)
        self._roster.units.restore(entries)
        return self._snapshots.restore(self._derived.others(entries))

    def warm_up(self) -> None:
        """Compile now what the first readings would have to wait for."""
        for settings in set(map(self._settings.combine, self._settings.each_rule())):
            keys = {key: getattr(settings, key) for key in SensorSettings.model_fields}
            pair = Readings(["a", "b"], np.arange(2), np.zeros(2), np.full(2, math.nan))  # which form a group
            Engine(Settings.model_construct(None, **keys)).process(pair)
            if self._settings.drivers or self._roster.drivers.names:
                Engine(Settings.model_construct(None, **keys, drivers=("a",))).process(replace(pair, values=np.ones(2)))

    def _note_on_change(self, readings: Readings) -> None:
        numbers = [self._roster.numbers[name] for name in readings.on_change if name in self._roster.numbers]
        if numbers:
            self._latches.pool.records["health"]["on_change"][numbers] = True


def _checked_columns(readings: Readings) -> tuple[Floats, Floats, Floats]:
    """Times, values and arrivals, of the one array type that the kernels are compiled for."""
    times, values = _column(readings.times), _column(readings.values)
    arrivals = times if readings.arrivals is None else _column(readings.arrivals)
    if not times.shape == values.shape == arrivals.shape == readings.index.shape == (len(values),):
        raise ForebandError("the columns of the readings should be of one length")
    if not np.isfinite(times).all():
        raise ForebandError("the times of the readings should be finite")
    return times, values, arrivals


def _column(numbers: Floats) -> Floats:
    column = np.ascontiguousarray(numbers, np.float64)
    return column if column.flags.writeable and column.flags.aligned else column.copy()
