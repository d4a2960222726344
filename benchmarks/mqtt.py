"""`run` through Mosquitto on loopback: its rate, its cost on welding cells, and its latency."""

import json
import statistics
import time
from collections.abc import Iterator

import numpy as np

from adapters.demo.weld import simulate_bead
from adapters.payloads.encode import encode_block, encode_reading
from benchmarks.harness import Figure, report
from benchmarks.mqtt_rig import cpu_seconds, drain_backlog, rig

_FORECASTS, _ALARMS = "foreband/forecast/#", "foreband/alarm/#"
_PEER = "a bare paho client"


def measure(*, quick: bool = False) -> Iterator[Figure]:
    count, seconds = (5_000, 5) if quick else (100_000, 30)
    (rate, per_cpu), (peer_rate, peer_per_cpu) = message_rates(count)
    work = "`run` with state and history, a reading a message, QoS 1, 1,000 sensors, forecasts published"
    yield Figure(work, rate, "messages/s", peer=peer_rate, peer_name=_PEER, at_least=2)
    yield Figure("The same by CPU time", per_cpu, "messages/s", peer=peer_per_cpu, peer_name=_PEER)
    work = "16 simulated welding cells, 2 × 4 kHz each in 0.1 s JSON blocks, forecasts published"
    yield Figure(f"`run`, {work}", welding_load(seconds, state=False), "cores", at_most=0.5)
    yield Figure("The same with `--state`", welding_load(seconds, state=True), "cores", at_most=0.5)
    work, ours = "Reading to alarm at 1,000 messages/s with `--state`", []
    for run in (1, 2, 3):
        ours += (waits := latencies(seconds, ours=True))
        yield Figure(f"{work}, 99th percentile, run {run}", float(np.percentile(waits, 99)), "ms", at_most=20)
    peers = latencies(seconds, ours=False)
    yield Figure(f"{work}, median", statistics.median(ours), "ms", peer=statistics.median(peers), peer_name=_PEER)


def message_rates(count: int, sensors: int = 1000, rounds: int = 5) -> list[list[float]]:
    """Ours and the peer's, by the clock and by CPU time: the median of some backlogs that wait at the broker.

    The two take turns, so that a busy spell of the machine falls on both.
    """
    values, start = np.random.default_rng(0).normal(20, 1, (rounds, count)).round(2).tolist(), round(time.time())
    with rig() as ours, rig() as peers:
        ours.await_online(monitor := ours.start_monitor("--state", str(ours.folder / "state")))
        peers.await_online(peer := peers.start_peer())
        contenders, rates = [(monitor, ours.wire(_FORECASTS)), (peer, peers.wire(_FORECASTS))], []
        for turn, row in enumerate(values):
            backlog = [
                (f"plant/{number % sensors}", encode_reading(start + number // sensors, value))
                for number, value in enumerate(row, turn * count)
            ]
            rates.append([drain_backlog(process, wire, backlog) for process, wire in contenders])
    medians: list[list[float]] = np.median(rates, axis=0).tolist()
    return medians


def welding_load(seconds: int, *, state: bool, cells: int = 16) -> float:
    """The monitor's CPU time over real time. The cells do not send in step."""
    rate, size, start = 4000, 400, round(time.time())
    beads = [simulate_bead(seconds, rate=rate, seed=cell) for cell in range(cells)]
    sendings = [
        [
            (f"plant/{cell}/{name}", encode_block(start + first / rate, rate, values[first : first + size]))
            for name, values in bead.items()
        ]
        for first in range(0, seconds * rate, size)
        for cell, bead in enumerate(beads)
    ]
    with rig() as bench:
        process = bench.start_monitor("--preset", "welding", *(["--state", str(bench.folder / "state")] * state))
        bench.await_online(process)
        wire, answered = bench.wire("foreband/forecast/+/+/current", "foreband/forecast/+/+/voltage"), 0
        cpu, started = cpu_seconds(process), time.monotonic()
        for number, blocks in enumerate(sendings):
            while (wait := started + number * seconds / len(sendings) - time.monotonic()) > 0:
                answered += len(wire.receive(wait))
            wire.publish(blocks)
        wire.await_replies(wire.sent - answered)
        return (cpu_seconds(process) - cpu) / seconds


def latencies(seconds: int, *, ours: bool, sensors: int = 1000) -> list[float]:
    """Milliseconds from sending each reading over a fixed limit until its alarm, or the peer's reply, is back."""
    values = np.random.default_rng(0).normal(20, 1, seconds * 1000).round(2)
    # One reading in 51, so that no sensor has two. Each has a value of its own, by which its alarm is known.
    spikes = np.arange(2000, len(values) - 1000, 51)
    values[spikes] = 100 + spikes / 1000
    sent: dict[float, float] = {}
    waits = []
    with rig() as bench:
        (settings := bench.folder / "settings.toml").write_text("high = 100")
        flags = "--config", str(settings), "--state", str(bench.folder / "state")
        bench.await_online(bench.start_monitor(*flags) if ours else bench.start_peer())
        wire, start, started = bench.wire(_FORECASTS, _ALARMS), round(time.time()), time.perf_counter()
        for number, value in enumerate(values.tolist()):
            while (wait := started + number / 1000 - time.perf_counter()) > 0:
                for payload in wire.receive(wait):
                    if (not ours or b'"raised"' in payload) and (at := sent.pop(json.loads(payload)["value"], None)):
                        waits.append(1000 * (time.perf_counter() - at))
            if value > 100:
                sent[value] = time.perf_counter()
            wire.publish([(f"plant/{number % sensors}", encode_reading(start + number / 1000, value))])
    if sent:
        raise RuntimeError(f"{len(sent)} of {len(spikes)} readings over the limit had no answer")
    return waits


if __name__ == "__main__":
    raise SystemExit(report(measure()))
