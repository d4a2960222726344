"""A simulated well whose pressure follows a choke."""

import numpy as np
from scipy.signal import lfilter

from stream import Readings
from stream.events import state_code
from tests.live import START

MOVES = (40, 55, 40, 55, 40, 48, 55, 40, 55, 48, 40, 55)
LEAD, HOLD = 1000, 500
LAST_MOVE = LEAD + HOLD * (len(MOVES) - 1)
NOISE = 0.3


def held(moves=MOVES, hold=HOLD):
    return np.repeat(moves, [LEAD + hold] + [hold] * (len(moves) - 1))


def settling(levels, lag=10, dead_time=0):
    levels = np.append(np.full(dead_time, levels[0]), levels[: len(levels) - dead_time])
    return levels[0] + lfilter([1 / lag], [1, 1 / lag - 1], levels - levels[0])


def pressure(choke, seed=0, **dynamics):
    """120 at a choke of 40, and 96 at 55."""
    noise = np.random.default_rng(seed).normal(0, NOISE, len(choke))
    return (settling(120 - 1.6 * (choke - 40), **dynamics) + noise).round(3)


def stuck(choke, share=0.0):
    """The last move goes only a share of its way."""
    return np.append(choke[:LAST_MOVE], choke[LAST_MOVE - 1] + share * (choke[LAST_MOVE:] - choke[LAST_MOVE - 1]))


def on_change(values):
    return np.where(np.diff(values, prepend=np.nan) == 0, np.nan, values)


def polled(values, every=10):
    return np.where(np.arange(len(values)) % every == 7, values, np.nan)


def readings(columns, first=0, step=1.0):
    """Row by row, leaving out NaN. A column may be of texts."""
    texts = [column for column in columns.values() if column.dtype.kind == "U"]
    codes = {str(text): state_code(str(text)) for column in texts for text in np.unique(column)}
    table = np.column_stack([[codes[t] for t in each] if each.dtype.kind == "U" else each for each in columns.values()])
    rows, index = np.nonzero(~np.isnan(table := table.astype(float)))
    states = {code: text for text, code in codes.items()}
    return Readings(list(columns), index, START + step * (first + rows), table[rows, index], states=states)


def write_log(path, columns):
    cells = zip(START + np.arange(len(next(iter(columns.values())))), *columns.values(), strict=True)
    lines = [["time", *columns], *(["" if cell != cell else str(cell) for cell in row] for row in cells)]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    return path


def raised(events):
    return [event for event in events if event.event == "raised"]
