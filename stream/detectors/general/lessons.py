"""A sensor's habits as an operator sees them: ruling on a fault, listing what was learned, and undoing it."""

import math
from typing import Literal

from stream.compiled.jit import State
from stream.detectors.general import habits
from stream.detectors.numbers import show
from stream.errors import ForebandError
from stream.events import Habit
from stream.settings.section import format_duration

_WAYS = ("a fall of", "a rise of", "less noise by", "more noise by", "a wider swing by")
_DWELLS = ("staying low for", "staying high for", "turning after")
_WHY = {habits.FROM_THE_START: ", as it has done from the start", habits.TAIL: ", as its noise does now and then"}
_RULED: dict[int, Literal["dismissed", "confirmed"]] = {habits.DISMISSED: "dismissed", habits.CONFIRMED: "confirmed"}
_ACCEPTED = "accepted"


def teach(history: State, normal: bool, standing: bool, time: float) -> None:
    """Rule on the latest fault that alarmed. One that still stands may go on for any length."""
    fault, known = history["alarmed"], history["habits"].copy()
    for way, size in enumerate(fault["sizes"].tolist()):
        if size == 0.0:
            continue
        length, largest, smallest = math.inf if standing else float(fault["length"]), size, size
        for habit in known:
            if habit["way"] == way and size / habits.LARGER <= habit["size"] <= size * habits.LARGER:
                if habit["source"] == (habits.DISMISSED if normal else habits.CONFIRMED):
                    largest, smallest = max(largest, habit["size"]), min(smallest, habit["size"])
                    length = max(length, habit["length"])
                habit["source"] = habits.EMPTY
        habit = min(known, key=lambda each: (each["source"], each["time"]))
        if habit["source"] in _RULED:
            raise ForebandError(f"a sensor keeps {habits.ROOM} rulings at most; undo one first")
        habit["source"], habit["size"] = (habits.DISMISSED, largest) if normal else (habits.CONFIRMED, smallest)
        habit["way"], habit["length"], habit["time"] = way, length, time
        habit["gauge"], habit["reach"] = fault["gauges"][way], fault["reaches"][way]
    history["habits"] = known


def _describe(habit: State, unit: str) -> str:
    way, size, length = int(habit["way"]), float(habit["size"]), float(habit["length"])
    if way >= habits.LONG_LOW:
        text = f"{_DWELLS[way - habits.LONG_LOW]} {1 / size if way == habits.SHORT else size:,.0f} readings"
    else:
        text = f"{_WAYS[way]} about {show(size, unit, digits=3)}"
        if habit["source"] in (habits.REGULAR, habits.DISMISSED) and length < math.inf:
            text += f" for {length:,.0f} reading{'s' * (length != 1)}"
    if habit["source"] == habits.REGULAR:
        return f"{text}, every {format_duration(habit['interval'])}"
    return text + _WHY.get(habit["source"], "")


def listed(history: State, detector: str, unit: str) -> list[Habit]:
    found = [
        Habit(
            f"{detector}-{place + 1}",
            _RULED.get(habit["source"], "learned"),
            _describe(habit, unit),
            habit["time"].item(),
        )
        for place, habit in enumerate(history["habits"])
        if habit["source"] not in (habits.EMPTY, habits.SEEN, habits.UNDONE)
    ]
    accepted, changes = history["accepted"], []
    if accepted["until"]:
        changes.append(f"a new level, in place of {show(accepted['level'], unit, digits=4)}")
    if accepted["noise"]:
        changes.append(f"{accepted['noise']:.2g} times its former noise and {accepted['spread']:.2g} times its spread")
    if accepted["rests"]:
        changes.append("quiet spells")
    if changes and not accepted["undone"]:
        found.append(Habit(f"{detector}-{_ACCEPTED}", "accepted", ", with ".join(changes), float(accepted["time"])))
    return found


def undo(history: State, habit_id: str) -> None:
    """What was learned is not learned a second time."""
    which = habit_id.rpartition("-")[2]
    if which == _ACCEPTED:
        history["accepted"]["undone"] = True
    else:
        habit = history["habits"][int(which) - 1]
        habit["source"] = habits.EMPTY if habit["source"] in _RULED else habits.UNDONE
