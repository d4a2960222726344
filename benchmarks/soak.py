"""Ten minutes of `run --state` on 10,000 sensors, with kills and bursts: `python -m benchmarks.soak [SECONDS]`.

The first half has the kills, at random moments, and a burst. A restart would hide a leak, so the second half has
none: memory is compared before and after a second burst there. It is too long to be part of `make bench`.
A burst takes a core of its own: on a busy machine it falls short of its rate, and says so.
"""

import random
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from adapters.payloads.encode import encode_reading
from benchmarks.harness import Figure, report
from benchmarks.mqtt_rig import PATIENCE, Rig, drain_backlog, rig
from stream.engine.core import Engine
from stream.events import Floats, Readings
from stream.roster.settings import Settings

_SENSORS, _RATE = 10_000, 2000
_NAMES = [f"plant/{number}" for number in range(_SENSORS)]
_START = 1_700_000_000
_SECONDS_A_KILL = 25
# As shares of the whole run.
_KILLS_END, _BURSTS, _BURST_LENGTH = 0.5, (0.2, 0.7), 1 / 75
_MOST_AT_ONCE = 5000


def soak(seconds: float = 600) -> Iterator[Figure]:
    capacity = _capacity()
    yield Figure("Capacity with 10,000 sensors", capacity, "messages/s")
    # A packet for each confirmation would keep the broker from taking a burst fast enough.
    with rig(prompt=False) as bench:
        run = _Run(bench)
        run.play(seconds, 3.3 * capacity)
        run.finish()
        yield Figure(f"Kills in {seconds:g} s", run.kills, "kills", at_least=seconds // 30)
        yield Figure("The slower burst", min(run.bursts), "messages/s", peer=capacity, peer_name="capacity", at_least=3)
        yield from audit(run.forecasts, run.wire.sent)
        yield from flatness(run.memory, seconds)
        yield Figure("The state folder at its largest", run.largest_state, "MB")


class _Run:
    def __init__(self, bench: Rig) -> None:
        self.forecasts = bench.folder / "forecasts.csv"
        self.kills, self.largest_state = 0, 0.0
        self.bursts: list[float] = []
        self._bench, self._state = bench, bench.folder / "state"
        self.memory: list[tuple[float, float]] = []
        self._flags = "--state", str(self._state), "--forecasts", str(self.forecasts)
        self._process = bench.start_monitor(*self._flags)
        bench.await_online(self._process)
        self.wire = bench.wire()

    def play(self, seconds: float, burst_rate: float) -> None:
        chance = random.Random(0)
        kills = sorted(chance.uniform(0, _KILLS_END * seconds) for _ in range(round(seconds / _SECONDS_A_KILL)))
        bursts, extra = [share * seconds for share in _BURSTS], 0
        started = time.monotonic()
        while (now := time.monotonic() - started) < seconds:
            if kills and now >= kills[0]:
                del kills[0]
                self._kill()
            if bursts and now >= bursts[0]:
                del bursts[0]
                extra += self._burst(burst_rate, _BURST_LENGTH * seconds, started)
            self._send(round(now * _RATE) + extra - self.wire.sent)
            self._observe(now)
            time.sleep(0.02)

    def finish(self) -> None:
        """Stops once the output has stood still for a while, which it does at once if nothing is behind."""
        self.wire.await_confirmation()
        size, deadline = -1, time.monotonic() + PATIENCE
        while size != (size := self.forecasts.stat().st_size) and time.monotonic() < deadline:
            time.sleep(15)
        self._bench.check(self._process)
        self._process.terminate()
        if self._process.wait():
            raise RuntimeError(f"the monitor did not stop cleanly: {self._bench.log.read_text()[-2000:]}")

    def _kill(self) -> None:
        self._bench.check(self._process)
        self._process.kill()
        self._process.wait()
        self.kills += 1
        self._process = self._bench.start_monitor(*self._flags)

    def _burst(self, rate: float, seconds: float, origin: float) -> int:
        # Made beforehand: on two cores, the broker and the monitor leave no time for it.
        packets = self.wire.pack(messages(self.wire.sent, count := round(rate * seconds)))
        first, started = self.wire.sent, time.monotonic()
        while (done := self.wire.sent - first) < count:
            self.wire.send(packets[done : min(round((time.monotonic() - started) * rate), done + _MOST_AT_ONCE)])
            self._observe(time.monotonic() - origin)
            self.wire.receive(0.005)
        self.wire.await_confirmation()
        self.bursts.append(count / (time.monotonic() - started))
        return count

    def _send(self, count: int) -> None:
        self.wire.publish(messages(self.wire.sent, min(count, _MOST_AT_ONCE)))
        self.wire.receive()

    def _observe(self, now: float) -> None:
        if not self.memory or now > self.memory[-1][0] + 0.25:
            self._bench.check(self._process)
            self.memory.append((now, self._process.memory_info().rss / 1e6))
            self.largest_state = max(self.largest_state, sum(map(_size, self._state.iterdir())) / 1e6)


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def _readings(first: int, count: int) -> tuple[Floats, Floats]:
    """A reading's number gives its sensor, its time and its value, so that it can be found again."""
    numbers = np.arange(first, first + count)
    return _START + numbers / _RATE, 20 + (numbers * numbers % 1_000_003 % 200) / 100


def messages(first: int, count: int) -> list[tuple[str, bytes]]:
    times, values = _readings(first, count)
    payloads = map(encode_reading, times.tolist(), values.tolist())
    return [(_NAMES[number % _SENSORS], payload) for number, payload in enumerate(payloads, first)]


def _capacity() -> float:
    with rig() as bench:
        process = bench.start_monitor(
            "--state", str(bench.folder / "state"), "--forecasts", str(bench.folder / "f.csv")
        )
        bench.await_online(process)
        wire = bench.wire("foreband/forecast/#")
        drain_backlog(process, wire, messages(wire.sent, _SENSORS))
        return drain_backlog(process, wire, messages(wire.sent, 10 * _SENSORS))[0]


def flatness(memory: list[tuple[float, float]], seconds: float) -> Iterator[Figure]:
    """`memory` holds moments and megabytes."""

    def peak(start: float, end: float) -> float:
        return max(megabytes for moment, megabytes in memory if start <= moment / seconds <= end)

    before, during, after = peak(0.55, _BURSTS[1]), peak(_BURSTS[1], 0.9), peak(0.9, 1)
    yield Figure("Memory in the last tenth", after, "MB", peer=before, peer_name="before the burst", at_most=1.05)
    yield Figure("Memory in the burst", during, "MB", peer=before, peer_name="before the burst", at_most=1.1)


def audit(path: Path, sent: int) -> Iterator[Figure]:
    """Compares a forecast file with the first `sent` readings."""
    types = {"time": pa.timestamp("us", "UTC"), "forecast": pa.float64()}
    table = csv.read_csv(path, convert_options=csv.ConvertOptions(column_types=types, include_columns=list(types)))
    numbers = (table["time"].cast(pa.int64()).to_numpy() - _START * 10**6) * _RATE // 10**6
    seen = np.bincount(numbers, minlength=sent)
    yield Figure("Timestamped readings sent at QoS 1", sent, "readings")
    yield Figure("Lost", int(np.sum(seen == 0)), "readings", at_most=0)
    yield Figure("Forecast twice", int(np.sum(seen > 1)), "readings", at_most=0)
    unbroken = Engine(Settings()).process(Readings(_NAMES, np.arange(sent) % _SENSORS, *_readings(0, sent))).forecasts
    assert unbroken is not None
    same = np.isclose(table["forecast"].to_numpy(), unbroken.forecast[numbers], rtol=0, atol=0, equal_nan=True)
    yield Figure("Forecast otherwise than by an unbroken run", int(np.sum(~same)), "readings", at_most=0)


if __name__ == "__main__":
    raise SystemExit(report(soak(*map(float, sys.argv[1:2]))))
