"""A simulated plant that operators have taught, and whose alarms stand at a snapshot or begin in the journal.

Saved stores hold its first part, so its readings, settings and commands must stay as they are.
"""

import numpy as np
from scipy.signal import lfilter

from stream.events import Readings
from tests.live import START

RULED, SNAPSHOT, END, LENGTH = 2300, 4000, 4100, 6000
"""The rows after which the operators rule, the snapshot is taken, the journal ends and the readings do."""
SETTINGS = {
    "silent_after": "never",
    "sensor": [
        {"match": "count/s", "model": "median(window=101)", "alarm_on": "1/5", "min_band": 6},
        {"match": "well/s", "preset": "well"},
    ],
}
RULINGS = {"dismissed/s": "dismiss", "confirmed/s": "confirm", "count/s": "dismiss"}
SHELVED = "shelved/s"
# For each sensor: the first and last rows of each fault, and its size.
FAULTS = {
    "dismissed/s": [(2000, 2020, 12), (5000, 5020, 12)],
    "confirmed/s": [(2000, 2020, 9), (5000, LENGTH, 9)],
    "count/s": [(2000, 2010, 12), (5000, 5010, 12)],
    "accepted/s": [(2000, 5000, 8)],
    "scheduled/s": [(row, row + 10, 15) for row in range(1500, LENGTH, 400)],
    "gross/s": [(3000, 5000, 80)],
    "well/s": [(3900, 5000, -10)],
    "shelved/s": [(3950, 4200, 10)],
    "late/s": [(4050, 4300, 10)],
    "counter/s": [(5000, 5100, 40)],
    "machine/p0": [],
    "machine/p1": [],
    "machine/p2": [(3900, 4300, 8)],
    "machine/p3": [],
}


def _channels():
    random = np.random.default_rng(3)
    load = 2 * lfilter([1], [1, -0.95], random.normal(size=LENGTH))
    channels = {name: 50 + random.normal(size=LENGTH) + load * name.startswith("machine") for name in FAULTS}
    channels["well/s"] = 200 + 0.1 * (channels["well/s"] - 50)
    for name, faults in FAULTS.items():
        for first, last, size in faults:
            channels[name][first:last] += size
    channels["counter/s"] = np.cumsum(channels["counter/s"])
    return channels


def readings(first=0, last=LENGTH):
    """Rows a second apart."""
    values = np.column_stack(list(_channels().values()))[first:last].round(3)
    index, times = np.tile(np.arange(len(FAULTS)), len(values)), START + np.arange(first, last)
    return Readings(list(FAULTS), index, np.repeat(times, len(FAULTS)), values.ravel())
