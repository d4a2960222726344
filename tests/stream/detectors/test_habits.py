import numpy as np
import pytest

from stream import Engine, Readings, Settings
from tests.watching import noise, raise_times, raised


class Plant:
    """One noisy sensor, played a stretch at a time, through a restart after each."""

    def __init__(self, quiet=3000):
        self.engine, self.time, self.entries = Engine(Settings()), 0, {}
        assert not self.play(np.zeros(quiet))

    def play(self, *stretches):
        added = np.concatenate(stretches)
        self.entries |= self.engine.save()
        self.engine = Engine(Settings())
        assert self.engine.restore({key: entry for key, entry in self.entries.items() if entry}) == []
        times, self.time = self.time + np.arange(len(added)), self.time + len(added)
        return self.engine.process(Readings.of("s", times, 50 + noise(len(added), self.time) + added)).alarms

    def bump(self, size, length=30, then=700):
        return self.play(np.full(length, size), np.zeros(then))

    def sources(self):
        return [habit.source for habit in self.engine.habits("s")]


def test_a_fault_that_keeps_a_schedule_is_learned_listed_and_still_alarms_off_schedule():
    plant = Plant()
    assert [len(raised(plant.bump(15))) for _ in range(7)] == [1, 1, 1, 1, 0, 0, 0]
    assert "every 12.2 min" in plant.engine.habits("s")[0].text
    plant.play(np.zeros(300))
    assert raised(plant.bump(15))


def test_a_habit_hides_neither_a_larger_fault_nor_a_longer_one():
    plant = Plant()
    assert not [raised(plant.bump(15)) for _ in range(6)][-1]
    assert raised(plant.bump(40)) and raised(plant.bump(15, length=300))


def test_what_was_there_from_the_start_is_learned_and_alarms_again_once_undone():
    plant = Plant(quiet=200)
    assert [len(raised(plant.bump(15, 5, then))) for then in (230, 410, 300, 520, 280)] == [1, 1, 0, 0, 0]
    assert "from the start" in plant.engine.habits("s")[0].text
    plant.engine.unlearn("s")
    assert [len(raised(plant.bump(15, 5, then))) for then in (230, 410, 300)] == [1, 1, 1]
    assert not plant.sources()


def test_a_dismissed_alarm_clears_and_its_like_is_excused_until_that_is_undone():
    plant = Plant()
    (alarm,) = plant.bump(15, then=0)
    (cleared,) = plant.engine.teach(alarm, normal=True, time=plant.time).alarms
    assert cleared.id == alarm.id and "dismissed" in plant.sources()
    assert not plant.play(np.zeros(500)) and not plant.bump(15, then=450)
    assert raised(plant.bump(-15, then=610)) and raised(plant.bump(45, then=380))
    plant.engine.unlearn("s")
    assert raised(plant.bump(15))


def test_a_dismissed_gross_fault_becomes_the_level_that_is_watched():
    plant = Plant()
    (alarm,) = plant.bump(500, length=900, then=0)
    plant.engine.teach(alarm, normal=True, time=plant.time)
    assert not plant.bump(500, length=900, then=0)
    assert raised(plant.bump(490, then=0))


def test_a_confirmed_fault_alarms_however_regular_it_is_and_is_never_accepted():
    plant = Plant()
    alarm, _ = plant.bump(15)
    plant.engine.teach(alarm, normal=False, time=plant.time)
    assert [len(raised(plant.bump(15))) for _ in range(8)] == [1] * 8
    assert [event.event for event in plant.bump(15, length=2000, then=0)] == ["raised"]


@pytest.mark.parametrize("stretch", [np.full(1500, 8.0), 4 * noise(1500, 1)], ids=["level", "noise"])
def test_what_was_accepted_is_listed_and_alarms_again_once_undone(stretch):
    plant = Plant()
    assert plant.play(stretch)[-1].outcome == "accepted"
    assert "accepted" in plant.sources()
    plant.engine.unlearn("s")
    assert raise_times(plant.play(stretch))[0] < plant.time - 1450


def test_a_habit_of_spikes_does_not_grow_to_excuse_a_lasting_step():
    plant = Plant(quiet=200)
    assert not [raised(plant.bump(15, 5, then)) for then in (230, 410, 300, 2500)][-1]
    assert raised(plant.bump(14, length=150, then=900)) and raised(plant.bump(13, length=150))
