"""What the summary says of welding: why a channel is not judged, and what was counted."""

from collections.abc import Mapping

import numpy as np

from stream.compiled.jit import Records, State
from stream.welding import arc, jobs, layout, roles, wording
from stream.welding.roles import JOB, OTHER, UNKNOWN, VOLTAGE


def blindness(own: State, cell: State | None, idle_below: float) -> str | None:
    """Of a channel, and the cell that it is in."""
    if own["role"] == OTHER or (own["role"] == UNKNOWN and own["asked"]):
        return "not a welding current, voltage, wire feed or gas flow; if it is one, set its role"
    if own["role"] in (UNKNOWN, JOB, roles.ARC_ON) or not own["heard"]:
        return None
    if cell is None:
        return "no current or voltage shows when its arc burns; set its cell"
    if cell["spacing"] > arc.SLOWEST:
        return wording.too_slow(float(cell["spacing"]))
    if not cell["ready"] and cell["still"]["stale"]:
        return "no arc yet: the current and the voltage have not changed at all, as when a source holds its last"
    if not cell["ready"] and cell["arc"]["phase"] == layout.IDLE and cell["arc"]["logs_pauses"]:
        return f"no arc yet: nothing has read over {idle_below:g}; if the cell has welded, set its scale"
    usual = cell["normal"][0]["gauges"][layout.LONG + own["role"]] if VOLTAGE < own["role"] < JOB else None
    return "reads 0 while the arc burns" if usual is not None and usual["frames"] and not usual["mean"] else None


def closing(cells: Records, verdicts: Mapping[str, int], texts_refused: int, unfinished: int) -> list[str]:
    tally = ", ".join(f"{verdicts[each]:,} {each}" for each in ("good", "faulty", "not judged") if verdicts[each])
    counts = {
        "strikes too brief or faint to be a bead": cells["false_starts"].sum(),
        "cells that began with a held value, which was taken for no arc": np.count_nonzero(cells["stale_starts"]),
        "beads that burned while the arc-on signal was off": cells["unsignalled"].sum(),
        "possible new jobs, whose beads are not judged until you name some as a reference": np.count_nonzero(
            (cells["jobs"]["standing"] == jobs.PROPOSED) & (cells["jobs"]["size"] > 0)
        ),
        "texts not carried into bead records, as a cell has too many": texts_refused,
        "beads not yet ended, whose records are still to come": unfinished,
    }
    return [f"beads: {tally}"] * bool(tally) + [f"{text}: {count:,}" for text, count in counts.items() if count]
