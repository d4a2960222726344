"""Short ways to put a series through the engine."""

import numpy as np

from stream.engine.core import Engine
from stream.events import Readings
from stream.roster.settings import Settings


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def watch(values, step=1.0, **settings):
    """The alarm events for readings `step` seconds apart, from time 0."""
    return Engine(Settings(**settings)).process(Readings.of("s", np.arange(len(values)) * step, values)).alarms


def raised(events, category="process"):
    return [event for event in events if (event.event, event.category) == ("raised", category)]


def raise_times(events, category="process"):
    return [event.time for event in raised(events, category)]


def story(events):
    return [(event.event, event.kind, event.time) for event in events]


def incident_times(events):
    """When each incident opened."""
    return list({event.incident: event.time for event in reversed(raised(events))}.values())[::-1]
