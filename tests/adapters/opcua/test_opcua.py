import asyncio
import csv
import re
import sys
import time

import pytest
from asyncua import ua
from cryptography.hazmat.primitives import serialization

import foreband
from adapters.cli.main import main
from adapters.cli.run import monitor
from adapters.opcua import attachment, session
from stream.errors import ForebandError
from tests.live import Peer, configure, events_in, monitoring, reading, until
from tests.opcua import Plant, certificate, signed_by

NODES = {"Line/Pump/Pressure": 5.0, "Line/Pump/Mode": "auto", "Line/Pump/Wave": [1.0, 2.0], "Yard/Level": 7}
PRESSURE, BAD = "Line/Pump/Pressure", ua.StatusCodes.BadSensorFailure
POLICY = ua.SecurityPolicyType


@pytest.fixture(autouse=True)
def impatient(monkeypatch, tmp_path):
    monkeypatch.setattr(attachment, "_OUTAGE_SECONDS", 0.5)
    monkeypatch.setattr(session, "LASTING_SECONDS", 1.0)
    monkeypatch.setattr(session, "_LONGEST_RETRY_SECONDS", 0.25)
    monkeypatch.chdir(tmp_path)


def watching(plant, *nodes, opcua=None, **keys):
    own = {"server": plant.url, "nodes": nodes or ["Line/*"], "interval": 0.02, **(opcua or {})}
    return configure(opcua=own, output={"forecasts": "f.csv", "alarms": "a.jsonl"}, **keys)


def values_of(sensor=PRESSURE):
    with open("f.csv") as file:  # noqa: PTH123
        return [float(row["value"]) for row in csv.DictReader(file) if row["sensor"] == sensor]


def last_value(running, sensor=PRESSURE):
    engine = running.monitor.engine
    return engine.summary(sensor).last_value if sensor in engine.sensors else None


async def test_values_come_with_their_time_status_unit_and_group(tmp_path):
    start = time.time() + 1
    async with Plant(NODES) as plant, monitoring(config := watching(plant, drivers=["Mode"], state="state")) as running:
        await until(lambda: last_value(running) == 5)
        await plant.write(PRESSURE, 6.0, start, ua.StatusCodes.UncertainLastUsableValue)
        await plant.write(PRESSURE, 7.0, start + 1, ua.StatusCodes.GoodLocalOverride)
        await plant.write(PRESSURE, 150.0, start + 2)
        await until(lambda: last_value(running) == 150)
        engine = running.monitor.engine
        assert set(engine.sensors) == {PRESSURE, "Line/Pump/Mode"} and engine.summary("Line/Pump/Mode").is_driver
        assert engine.group_of(PRESSURE) == "Line/Pump" and engine.summary(PRESSURE).missing == 1
        assert engine.summary(PRESSURE).last_time == pytest.approx(start + 2, abs=1e-5)
        assert running.rejects()["opcua_not_a_reading"] == 1
    assert values_of() == [5, 7, 150]
    assert "read 150 bar, above its high limit of 100 bar" in events_in(tmp_path / "a.jsonl")[0]["message"]
    async with monitoring(config, connected=False) as running:
        assert running.monitor.engine.summary(PRESSURE).unit == "bar"


@pytest.mark.parametrize("history", [True, False])
async def test_a_lost_server_is_one_alarm_and_its_history_fills_each_gap_once(tmp_path, history, capsys):
    async def write(*values):
        for value in values:
            await plant.write(PRESSURE, float(value), start + value / 100)

    async with Plant({PRESSURE: 5.0, "Line/Steady": 1.0}, history=history) as plant:
        await plant.write("Line/Steady", 1.0, start := time.time() - 60)
        await write(10)
        async with monitoring(config := watching(plant, state="state", silent_after="auto")) as running:
            await until(lambda: last_value(running) == 10)
            await plant.stop()
            await until(lambda: running.monitor.life.standing() and running.health()["opcua"])
            await write(11, 12, 13)
            await plant.start()
            await until(lambda: last_value(running) == 13 and not list(running.monitor.life.standing()))
            await write(14)
            await until(lambda: last_value(running) == 14)
        await write(15, 16)
        async with monitoring(config) as running:
            await until(lambda: last_value(running) == 16)
    assert values_of() == ([10, 11, 12, 13, 14, 15, 16] if history else [10, 13, 14, 16])
    assert values_of("Line/Steady") == [1]
    assert [(each["event"], each["kind"]) for each in events_in(tmp_path / "a.jsonl")] == [
        ("raised", "link"),
        ("cleared", "link"),
    ]
    assert re.fullmatch("inc-[0-9a-f]{12}", events_in(tmp_path / "a.jsonl")[0]["incident"])
    assert ("that no history filled: 2" in capsys.readouterr().out) != history


async def test_a_node_that_stays_bad_or_is_gone_is_offline(tmp_path):
    def standing():
        return {alarm.sensor: alarm.kind for alarm in running.monitor.life.standing() if alarm.kind != "link"}

    async with Plant(NODES) as plant, monitoring(watching(plant, "*")) as running:
        await until(lambda: last_value(running) == 5)
        await plant.write(PRESSURE, 0.0, time.time(), BAD)
        await until(lambda: standing() == {PRESSURE: "silent"})
        await plant.write(PRESSURE, 6.0, time.time())
        await until(lambda: not standing())
        await plant.stop()
        del plant.values["Yard/Level"]
        await plant.start()
        await until(lambda: standing() == {"Yard/Level": "silent"})


async def test_beside_a_broker_both_are_watched_and_published(mosquitto):
    mqtt = {"broker": mosquitto.url, "topics": ["plant/#"]}
    async with (
        Plant(NODES) as plant,
        Peer(mosquitto.port, "foreband/alarm/#") as peer,
        monitoring(watching(plant, mqtt=mqtt)) as running,
    ):
        await until(lambda: last_value(running) == 5)
        await plant.write(PRESSURE, 150.0, time.time())
        await peer.send([("plant/tank", reading(0, 200))])
        await until(lambda: {each["sensor"] for each in peer.json_on("foreband")} == {PRESSURE, "plant/tank"})


async def test_browse_lists_what_record_keeps_and_a_replay_reads(capsys):
    async with Plant(NODES | {f"Many/{n}": n for n in range(250)}, history=True) as plant:
        assert await asyncio.to_thread(main, ["browse", plant.url]) == 0
        lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
        assert len(lines) == 254 and f"{PRESSURE} 5 bar (history)" in lines
        assert await asyncio.to_thread(main, ["browse", "--opcua", plant.url, "--node", "Nothing/*"]) == 2
        flags = ["-m", "adapters", "record", "r.jsonl", "--opcua", plant.url, "--node", "+/+/P*", "Yard/Level"]
        process = await asyncio.create_subprocess_exec(sys.executable, *flags, "--duration", "1s")
        assert await process.wait() == 0
    assert await asyncio.to_thread(lambda: foreband.replay("r.jsonl").forecasts["value"].tolist()) in ([5, 7], [7, 5])


async def refusal(plant, **opcua):
    with pytest.raises(ForebandError) as caught:
        await asyncio.wait_for(monitor(watching(plant, opcua=opcua)), 60)
    return str(caught.value)


async def test_it_encrypts_checks_the_certificate_and_logs_in(tmp_path, caplog, data_home):
    caplog.set_level("INFO", "adapters")
    plant, login = Plant(NODES, login=("me", "s3cr3t")), {"username": "me", "password": "s3cr3t"}
    plant.own = certificate()
    plant.policies += [POLICY.Basic256Sha256_Sign, POLICY.Basic256Sha256_SignAndEncrypt]
    (tmp_path / "server.pem").write_bytes(plant.own[0].public_bytes(serialization.Encoding.PEM))
    async with plant:
        assert f"--opcua-trust {plant.fingerprint}" in await refusal(plant, **login)
        assert "is not trusted" in await refusal(plant, trust=["0" * 64], **login)
        assert "denies access" in await refusal(plant, trust=[plant.fingerprint], username="me", password="wrong")
        for trust in (plant.fingerprint, "server.pem"):
            async with monitoring(watching(plant, opcua={"trust": [trust], **login})) as running:
                await until(lambda: last_value(running) == 5)
    assert caplog.text.count("(signed and encrypted, Basic256Sha256)") == 2 and "s3cr3t" not in caplog.text
    assert (data_home / "opcua-client.key").stat().st_mode & 0o077 == 0


async def test_an_authority_vouches_only_for_what_it_signed_and_for_the_host_named(tmp_path):
    plant, authority = Plant(NODES), certificate()
    plant.policies = [POLICY.Basic256Sha256_SignAndEncrypt]
    (tmp_path / "ca.der").write_bytes(authority[0].public_bytes(serialization.Encoding.DER))
    impostors = {"not trusted": signed_by(certificate()), "not for the host": signed_by(authority, "127.0.0.2")}
    for objection, plant.own in impostors.items():
        async with plant:
            assert objection in await refusal(plant, trust=["ca.der"])
    plant.own = signed_by(authority)
    async with plant, monitoring(watching(plant, opcua={"trust": ["ca.der"]})) as running:
        await until(lambda: last_value(running) == 5)


async def test_it_takes_less_security_only_when_asked():
    plant = Plant(NODES)
    plant.own = certificate()
    async with plant:
        assert "--opcua-security none" in await refusal(plant, trust=[plant.fingerprint])
        assert "--opcua-security none" in await refusal(plant, username="me", password="s3cr3t")
        assert "no node that matches" in await refusal(plant, nodes=["Nothing"])
    plant.policies += [POLICY.Basic256Sha256_Sign]
    async with plant:
        assert "--opcua-security weak" in await refusal(plant, trust=[plant.fingerprint])
        for opcua in ({"security": "weak", "trust": [plant.fingerprint]}, {"security": "none"}):
            async with monitoring(watching(plant, opcua=opcua)) as running:
                await until(lambda: last_value(running) == 5)
