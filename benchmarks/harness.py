"""What the benchmarks share: the figure, the timer and the table.

A benchmark is a module here with `measure() -> Iterator[Figure]`, which `python -m benchmarks NAME` runs. If it
takes `quick`, then `--quick` asks it for a small size.
"""

import math
import os
import platform
import re
import time
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from importlib.metadata import version
from pathlib import Path

import psutil

HEADING = "| Work | Ours | Peer | Ratio | Target | Met |\n|---|---|---|---|---|---|"


@dataclass(frozen=True)
class Figure:
    """One measurement. The target bounds `ours / peer`, or `ours` itself where there is no peer.

    >>> print(Figure("Adding", 3e6, "sums/s", peer=2e4, peer_name="an abacus", at_least=100))
    | Adding | 3,000,000 sums/s | an abacus: 20,000 sums/s | 150× | at least 100× | yes |
    >>> print(Figure("Latency", 25.04, "ms", at_most=20))
    | Latency | 25 ms |  |  | at most 20 ms | NO |
    """

    work: str
    ours: float
    unit: str
    _: KW_ONLY
    peer: float | None = None
    peer_name: str = ""
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def ratio(self) -> float | None:
        return None if self.peer is None else self.ours / self.peer

    @property
    def target(self) -> str:
        suffix = f" {self.unit}" if self.peer is None else "×"
        bounds = (("at least", self.at_least), ("at most", self.at_most))
        return ", ".join(f"{words} {bound:,g}{suffix}" for words, bound in bounds if math.isfinite(bound))

    @property
    def met(self) -> bool:
        return self.at_least <= (self.ours if self.ratio is None else self.ratio) <= self.at_most

    def __str__(self) -> str:
        peer = "" if self.peer is None else f"{self.peer_name}: {_rounded(self.peer)} {self.unit}"
        ratio = "" if self.ratio is None else f"{_rounded(self.ratio)}×"
        verdict = ("yes" if self.met else "NO") if self.target else ""
        return f"| {self.work} | {_rounded(self.ours)} {self.unit} | {peer} | {ratio} | {self.target} | {verdict} |"


def _rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.10g}"


def race(*contenders: tuple[Callable[[], object], int], repeats: int = 5) -> list[float]:
    """Items a second of CPU time, for each pair of some work and the items that one call of it does.

    They take turns, so that a busy spell slows them all, and the best call of each counts.
    """
    best = [0.0] * len(contenders)
    for _ in range(repeats):
        for place, (work, count) in enumerate(contenders):
            started = time.process_time()
            work()
            best[place] = max(best[place], count / (time.process_time() - started))
    return best


def rate(work: Callable[[], object], count: int, *, repeats: int = 5) -> float:
    return race((work, count), repeats=repeats)[0]


def hardware() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", cpuinfo.read_text()) if cpuinfo.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    machine = f"{processor}, {os.cpu_count()} cores, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "river"))
    return f"{machine}; {platform.system()}, Python {platform.python_version()}, {libraries}"


def report(figures: Iterable[Figure]) -> int:
    """Print a Markdown table as the figures come. The exit status is 1 if a target was missed."""
    print(f"{hardware()}\n\n{HEADING}", flush=True)
    missed = False
    for figure in figures:
        print(figure, flush=True)
        missed |= not figure.met
    return int(missed)
