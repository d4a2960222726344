import pytest
import trustme

from tests.cluster.gate import gate
from tests.cluster.tansu import Tansu
from tests.live import Peer, reading
from tests.mosquitto import free_port

PASSWORD = "hush, a=b"


@pytest.fixture
def tansu(tmp_path):
    with Tansu(tmp_path, behind=free_port()) as broker:
        yield broker


@pytest.fixture
async def options(tansu, tmp_path):
    async with gate(tansu.advertised_port, tansu.port, tmp_path, "foreband", PASSWORD) as options:
        yield options


async def test_tls_and_sasl_reach_every_client(fleet, options, tmp_path):
    fleet.settings.write_text('model = "ses"\nhigh = 100')
    (tmp_path / "password").write_text(f"{PASSWORD}\n")
    bridge = fleet.bridge("plant/#", "--return-forecasts", options=options, password_file=tmp_path / "password")
    worker = fleet.worker(options=options, password=PASSWORD)
    await fleet.listening(bridge)
    async with Peer(fleet.mosquitto.port, "foreband/#") as peer:
        await peer.send([("plant/tank", reading(0, 500))])
        await fleet.until(lambda: peer.on("foreband/alarm/plant/tank") and peer.on("foreband/forecast/plant/tank"))
    await worker.stop()
    await bridge.stop()
    assert "hush" not in fleet.logs()


async def test_a_refusal_is_one_line_that_says_what_to_check(fleet, options, tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    mistakes = {
        "FOREBAND_CLUSTER_PASSWORD": fleet.bridge("a", options=options, password="hush"),
        "ssl.* options": fleet.bridge("b", options=options | {"ssl.ca.location": tmp_path / "other.pem"}, password="x"),
        '"sasl.usernme"': fleet.bridge("c", options={"sasl.usernme": "foreband"}),
    }
    for advice, bridge in mistakes.items():
        assert await bridge.ended() == 2
        (line,) = bridge.said.splitlines()
        assert advice in line
    assert "hush" not in fleet.logs()
