"""Write the simulated logs in this folder again: `python examples/simulate.py`."""

import gzip
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from adapters.demo.pump import Line
from adapters.demo.weld import WeldFault, simulate_bead
from adapters.demo.well import WellFault, simulate_well

HOUR = 3600


def write(name: str, **columns: NDArray[np.generic]) -> None:
    rows = [list(columns), *zip(*(column.tolist() for column in columns.values()), strict=True)]
    text = "".join(",".join(map(str, row)) + "\n" for row in rows).encode()
    Path(__file__).with_name(name).write_bytes(gzip.compress(text, mtime=0) if name.endswith(".gz") else text)


def dates(count: int, seconds_apart: int) -> NDArray[np.str_]:
    return np.datetime_as_string(np.datetime64("2026-01-05T00:00:00") + np.arange(count) * seconds_apart, "s", "UTC")


def main() -> None:
    closing = WellFault("valve closing", 1.5 * HOUR, 120)
    write("well.csv", time=dates(2 * HOUR, 1), **simulate_well(2 * HOUR, faults=[closing]))

    faults = [WellFault("choke restriction", 2 * HOUR, 600), WellFault("valve closing", 3.5 * HOUR, 120)]
    faults.append(WellFault("scaling", 5 * HOUR, HOUR))
    label = np.zeros(6 * HOUR, int)
    for fault in faults:  # with five minutes for the well to recover
        label[int(fault.start) : int(fault.start + fault.duration) + 300] = 1
    write(
        "well-labelled.csv.gz", time=dates(6 * HOUR, 1), **simulate_well(6 * HOUR, seed=1, faults=faults), fault=label
    )

    write("weld.csv.gz", **simulate_bead(4, pause=0.5, faults=[WeldFault("outage", 3, 0.02)]))

    days = np.arange(28 * 48) / 48
    heating = 3 * np.clip(1.5 * np.sin(2 * np.pi * (days - 0.3)), -1, 1)
    room = 19 + np.where(days.astype(int) == 24, -3, heating) + np.random.default_rng(0).normal(0, 0.15, len(days))
    write("room.csv", time=dates(len(days), HOUR // 2), temperature=room.round(2))

    clogging = np.interp(np.arange(600) / 60, (4, 8.5, 9), (10, 12.8, 10)) + np.random.default_rng(0).normal(
        0, 0.02, 600
    )
    write("filter.csv", time=dates(600, 60), pressure=clogging.round(2))

    valve = np.repeat([40, 55] * 6, 300)
    true = np.where(np.arange(len(valve)) < 11 * 300, valve, 40)
    write("pump.csv", time=dates(len(valve), 1), valve=valve, flow=Line(40).flows(true))


if __name__ == "__main__":
    main()
