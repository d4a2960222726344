"""The cluster's answers against those of `foreband run`, which listens to the same broker."""

import json
import math
import random
import signal

import pytest

from tests.live import START, Peer

SETTINGS = """
silent_after = "never"

[handling]
flood_alarms = 1000

# So that there are alarms on every partition, however the default judge is tuned.
[[sensor]]
match = "plant/tank/+"
high = 300

[[group]]
name = "pair"
sensors = ["plant/cell/amps", "plant/meter"]

[mqtt]
prefix = "%s"
"""
# These topics lie on four different partitions.
TANKS = [f"plant/tank/{number}" for number in (0, 1, 3, 5)]


def plant(first, last):
    """Simulated. Every sensor has a fault from 150 to 165 and from 205 to 215."""
    for step in range(first, last):
        noise, wave = random.Random(step).gauss, 10 * math.sin(step / 9)
        fault = 400 * (-1) ** step * (150 <= step < 165) + 1e5 * (-1) ** step * (205 <= step < 215)
        fields = {tank: {"value": noise(20, 1) + fault} for tank in TANKS}
        fields["plant/cell"] = {"amps": wave + noise(0, 0.1), "gas": noise(5, 1)}
        fields["plant/meter"] = {"value": 2 * wave + noise(0, 0.1) + fault}
        for topic, numbers in fields.items():
            yield topic, json.dumps({"time": START + step, **numbers}).encode()


def once(answers):
    """For each sensor, its answers in order without the repeats."""
    by_sensor = {}
    for answer in answers:
        by_sensor.setdefault(answer["sensor"], {})[json.dumps(answer, sort_keys=True)] = None
    return {sensor: list(distinct) for sensor, distinct in by_sensor.items()}


async def test_a_worker_is_killed_and_another_added_yet_the_answers_are_one_process_s(fleet, tmp_path):
    fleet.settings.write_text(SETTINGS % "foreband")
    # As in a cluster, where topics that no rule joins may lie on different partitions.
    (tmp_path / "alone.toml").write_text('auto_groups = "message"\n' + SETTINGS % "alone")
    alone = fleet.start(
        "run", "--broker", fleet.mosquitto.url, "--topic", "plant/#", "--config", tmp_path / "alone.toml"
    )
    bridge = fleet.bridge("plant/#", "--return-forecasts")
    # It saves only when partitions change hands, so it is sure to die with work that is not saved.
    victim = fleet.worker(checkpoint="1h")
    await fleet.listening(alone, bridge)

    async with Peer(fleet.mosquitto.port, "alone/#", "foreband/#") as peer:

        def has_reached(step, rows):
            return len({(row["sensor"], row["time"]) for row in rows}) >= 7 * step

        await peer.send(list(plant(0, 130)))
        await fleet.until(lambda: has_reached(130, fleet.written("forecasts")))
        survivor = fleet.worker(checkpoint="1s")
        await fleet.shared_by(victim, survivor)

        await peer.send(list(plant(130, 160)))
        await fleet.until(lambda: has_reached(160, fleet.written("forecasts")))
        await peer.send(list(plant(160, 175)))
        victim.kill()
        await peer.send(list(plant(175, 190)))
        newcomer = fleet.worker("--state", tmp_path / "state", checkpoint="1s")
        await fleet.shared_by(survivor, newcomer)

        await peer.send(list(plant(190, 240)))
        await fleet.until(lambda: has_reached(240, peer.json_on("alone/forecast/")))
        await alone.stop()
        await fleet.until(lambda: b"offline" in peer.on("alone/status"))
        forecasts, alarms = once(peer.json_on("alone/forecast/")), once(peer.json_on("alone/alarm/"))
        await fleet.until(lambda: has_reached(240, fleet.written("forecasts")))
        for worker in (survivor, newcomer):
            await worker.stop()

        def count(by_sensor):
            return sum(map(len, by_sensor.values()))

        for read, expected in (
            (lambda: fleet.written("forecasts"), forecasts),
            (lambda: fleet.written("alarms"), alarms),
            (lambda: peer.json_on("foreband/forecast/"), forecasts),
            (lambda: peer.json_on("foreband/alarm/"), alarms),
        ):
            await fleet.until(lambda read=read, expected=expected: count(once(read())) >= count(expected))
            assert once(read()) == expected
        await bridge.stop()

    assert alarms.keys() >= {*TANKS}
    assert len(fleet.written("forecasts")) > count(forecasts), "nothing was repeated, so the kill proved nothing"
    assert len(fleet.written("alarms")) > count(alarms)


@pytest.mark.parametrize("checkpoint", ["1h", "5s"])
async def test_a_worker_that_stalls_and_loses_its_partitions_does_not_spoil_their_state(fleet, checkpoint):
    fleet.settings.write_text('model = "ses(alpha=0.5)"\nsilent_after = "never"')
    # With 5 s, its checkpoint is overdue when it wakes.
    bridge, sleeper = fleet.bridge("plant/#"), fleet.worker(checkpoint=checkpoint)
    other = fleet.worker(checkpoint="1s")
    await fleet.listening(bridge)
    await fleet.shared_by(sleeper, other)

    async with Peer(fleet.mosquitto.port) as peer:

        async def send(*values):
            await peer.send(
                [(tank, json.dumps({"time": START + v, "value": v}).encode()) for v in values for tank in TANKS]
            )
            await fleet.until(
                lambda: {r["sensor"] for r in fleet.written("forecasts") if r["value"] == values[-1]} == {*TANKS}
            )

        await send(0, 16)
        sleeper.handle.send_signal(signal.SIGSTOP)
        await send(32)
        await fleet.checkpoint()
        sleeper.handle.send_signal(signal.SIGCONT)
        await fleet.until(lambda: len(other.partitions) < 4)
        await fleet.shared_by(sleeper, other)
        await send(48)
        await sleeper.stop()
        await send(64)

    forecasts = {(row["value"], row["forecast"]) for row in fleet.written("forecasts")}
    assert forecasts == {(0, None), (16, 0), (32, 8), (48, 20), (64, 34)}
