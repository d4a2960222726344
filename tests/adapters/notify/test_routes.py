"""Through Apprise, to a receiver on loopback."""

import asyncio
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from adapters.cli.main import main
from adapters.notify.destinations import destinations, notify_people
from adapters.notify.route import line_for
from adapters.pipeline import drive
from adapters.store import courier
from stream.errors import ForebandError
from stream.events import AlarmEvent
from stream.settings.handling import Command
from tests.live import START, Items, Peer, configure, messages, monitoring, reading, until, watching


@pytest.fixture
async def receiver(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(courier, "FIRST_RETRY_SECONDS", 0.01)
    receiver = SimpleNamespace(down=set(), lines={})

    async def answer(request):
        if (name := request.path.split("/")[1]) in receiver.down:
            return web.Response(status=503)
        receiver.lines.setdefault(name, []).extend((await request.json())["message"].splitlines())
        return web.Response()

    async with RawTestServer(answer, host="127.0.0.1") as server:
        receiver.route = lambda name, **keys: (
            {"name": name, "url": f"json://127.0.0.1:{server.port}/{name}/s3cr3t"} | keys
        )
        yield receiver


def sensors_in(lines):
    return [line.partition(": ")[2].split()[0] for line in lines]


async def raise_alarms(*sensors, **keys):
    source = Items([message for sensor in sensors for message in messages(sensor, [500.0])])
    await drive(source, configure(**keys), attach=[notify_people])


async def test_each_route_takes_its_own_sensors_and_severities(receiver):
    routes = [receiver.route("wells", match="wells/#"), receiver.route("boss", min_severity="critical")]
    await raise_alarms("wells/1", "boiler", "tank", notify=routes, sensor=[{"match": "boiler", "severity": "critical"}])
    assert {name: sensors_in(lines) for name, lines in receiver.lines.items()} == {
        "wells": ["wells/1"],
        "boss": ["boiler"],
    }


def test_a_message_is_one_line_in_local_time_and_a_name_stays_text():
    event = AlarmEvent("a", "raised", "process", START, "p", "high", "high", 9, 1, 2, "p read 9.").to_dict()
    assert line_for(event, ZoneInfo("Europe/Oslo")) == "2023-11-14 23:13:20 CET high alarm: p read 9."
    line = line_for(event | {"message": "@everyone <!channel>\nsee [this](http://x)"}, None)
    assert not any(part in line for part in ("@e", "<!", "\n", "]("))


async def test_a_flood_is_one_message_that_counts_the_rest_and_leads_with_the_gravest(receiver):
    rules = [{"match": "s29", "severity": "critical"}]
    await raise_alarms(*(f"s{number}" for number in range(30)), notify=[receiver.route("all")], sensor=rules)
    *lines, last = receiver.lines["all"]
    assert "s29" in sensors_in(lines) and last == f"And {30 - len(lines)} more alarm events."


async def test_a_route_that_is_down_holds_up_no_other_and_gets_its_alarms_after_a_restart(
    receiver, tmp_path, caplog, monkeypatch
):
    # A retry that is under way at the stop may still arrive, and then be sent again.
    monkeypatch.setattr(courier, "FIRST_RETRY_SECONDS", 60.0)
    keys, receiver.down = {"state": tmp_path, "notify": [receiver.route("a"), receiver.route("b")]}, {"a"}
    await raise_alarms("tank", **keys)
    assert list(receiver.lines) == ["b"]
    receiver.down = set()
    await raise_alarms(**keys)
    assert sensors_in(receiver.lines["a"]) == sensors_in(receiver.lines["b"]) == ["tank"]
    assert "s3cr3t" not in caplog.text and not any(
        b"s3cr3t" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
    )


async def test_only_what_nobody_answers_goes_on_to_the_second_route_and_once(receiver, mosquitto, tmp_path):
    def config(wait):
        routes = [receiver.route("first"), receiver.route("second", unacknowledged_for=wait)]
        return watching(mosquitto.url, state=tmp_path, notify=routes)

    async with monitoring(config("1h")) as running, Peer(mosquitto.port) as peer:
        await peer.send([(f"plant/{name}", reading(0, 500)) for name in ("seen", "gone", "missed")])
        await peer.send([("plant/gone", reading(number, 20)) for number in range(1, 40)])
        await until(lambda: len(receiver.lines.get("first", ())) == 4)
        assert (await running.command(Command(action="ack", target="plant/seen")))["ok"]
        await until(lambda: running.store.fact("unacknowledged"))
    assert "second" not in receiver.lines
    async with monitoring(config("100ms")):
        await until(lambda: "second" in receiver.lines)
    async with monitoring(config("100ms")):
        await asyncio.sleep(1.2)
    (line,) = receiver.lines["second"]
    assert "plant/missed read 500" in line and line.endswith("Nobody has acknowledged it in 100 ms.")


async def test_the_test_tries_each_and_fails_if_one_does(receiver, tmp_path, capsys):
    tables = [
        '[[notify]]\nname = "{name}"\nurl = "{url}"\nmatch = "x"\n'.format(**receiver.route(name)) for name in "ab"
    ]
    (settings := tmp_path / "plant.toml").write_text("".join(tables))
    receiver.down = {"a"}
    assert await asyncio.to_thread(main, ["notify", "--test", "--config", str(settings)]) == 2
    said = "".join(capsys.readouterr())
    assert "route a did not take" in said and "route b: sent" in said and "s3cr3t" not in said
    assert "This is a test" in receiver.lines["b"][0]


def test_a_url_that_apprise_does_not_know_stops_the_start_unshown():
    with pytest.raises(ForebandError, match="the route a needs one URL") as caught:
        destinations(configure(notify=[{"name": "a", "url": "pigeon://s3cr3t"}]))
    assert "s3cr3t" not in str(caught.value)
