"""An operator's view through MQTT, with two bridges, while workers come and go."""

import asyncio
import json

from tests.live import Peer, reading

SETTINGS = """
model = "ses"
high = 100
min_band = 1e6
mqtt.commands = true
silent_after = "never"

[[sensor]]
match = "south/quiet/+"
silent_after = "2s"
"""


async def test_silence_acknowledging_and_shelving_outlive_a_worker(fleet):
    fleet.settings.write_text(SETTINGS)
    north, south, first = fleet.bridge("north/#"), fleet.bridge("south/#"), fleet.worker(checkpoint="1s")
    await fleet.listening(north, south)
    await fleet.shared_by(first)

    async def operate(*arguments):
        command = fleet.start("alarms", *arguments, "--broker", fleet.mosquitto.url)
        return await command.ended(), command.said

    async with Peer(fleet.mosquitto.port, "foreband/#") as peer:

        async def heard(sensor, event):
            def found():
                return [each for each in peer.json_on(f"foreband/alarm/{sensor}") if each["event"] == event]

            return (await fleet.until(found))[0]

        await peer.send([(topic, reading(0, 1)) for topic in ("north/tank", "north/pump", "south/quiet/well")])
        await peer.send([("north/tank", reading(1, 500))])
        high, silent = await heard("north/tank", "raised"), await heard("south/quiet/well", "raised")
        assert (high["kind"], silent["kind"]) == ("high", "silent")

        acknowledged, shelved, refused = await asyncio.gather(
            operate("ack", high["id"], "--by", "day shift"),
            operate("shelve", "north/pump", "--for", "1h", "--reason", "repair"),
            operate("ack", "no/such/sensor"),
        )
        assert acknowledged == (0, "north/tank had its alarm acknowledged by day shift.\n")
        assert shelved[0] == 0
        assert refused == (2, "foreband: no alarm waits to be acknowledged under no/such/sensor\n")

        await fleet.checkpoint()
        first.kill()
        fleet.worker()
        await peer.send([("north/pump", reading(1, 500)), ("south/quiet/well", reading(1, 1))])
        assert (await heard("south/quiet/well", "cleared"))["id"] == silent["id"]

        def standing():
            return {alarm["sensor"]: alarm for alarm in peer.json_on("foreband/active")[-1]["alarms"]}

        await fleet.until(lambda: "north/pump" in standing())
        assert standing()["north/pump"]["state"] == "shelved"
        assert (standing()["north/tank"]["id"], standing()["north/tank"]["acknowledged_by"]) == (
            high["id"],
            "day shift",
        )
        assert "raised" not in [event["event"] for event in peer.json_on("foreband/alarm/north/pump")]

        (unshelved, _), (_, listed) = await asyncio.gather(operate("unshelve", "north/pump"), operate("list", "--json"))
        assert unshelved == 0
        assert high["id"] in [alarm["id"] for alarm in json.loads(listed)["alarms"]]
        await heard("north/pump", "raised")
        assert "was refused" not in first.said
        # Both bridges read every alarm and pass on every command.
        assert [event["event"] for event in peer.json_on("foreband/alarm/north/tank")] == ["raised", "acknowledged"]
        assert not peer.on("foreband/forecast/")
