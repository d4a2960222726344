import json

import pytest

from adapters.web.access import read_token
from adapters.web.settings import HttpSettings, split_address
from stream.errors import ForebandError
from tests.dashboard import Site

TOKEN = "a-token-for-this-test"
DATA = ("/api/status", "/api/sensors", "/api/alarms", "/api/trace?sensor=tank", "/metrics")


@pytest.fixture
def alarmed(site):
    site.send("tank", [20] + [500] * 5)
    return site


def test_port_alone_means_loopback_and_needs_no_token():
    assert split_address(":8080") == ("127.0.0.1", 8080)
    assert [read_token(HttpSettings(), host) for host in ("127.0.0.1", "::1", "localhost")] == [None] * 3


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "plant-pc", "localhost.example"])
def test_any_other_address_needs_a_token(host):
    with pytest.raises(ForebandError, match="needs a token"):
        read_token(HttpSettings(), host)
    assert read_token(HttpSettings(token=TOKEN), host) == TOKEN


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_token_file_is_read_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding)
    assert read_token(HttpSettings(token_file=tmp_path / "token"), "0.0.0.0") == TOKEN


def test_weak_missing_or_doubled_token_is_refused(tmp_path):
    (tmp_path / "empty").touch()
    for keys, cause in [
        ({"token": "short"}, "16 to"),
        ({"token_file": tmp_path / "empty"}, "16 to"),
        ({"token_file": tmp_path / "absent"}, "cannot read"),
        ({"token": TOKEN, "token_file": tmp_path / "empty"}, "not both"),
    ]:
        with pytest.raises(ForebandError, match=cause):
            read_token(HttpSettings(**keys), "127.0.0.1")


def test_token_guards_all_but_the_empty_page_and_a_bare_health_verdict():
    with Site(http={"token": TOKEN}) as site:
        site.send("tank", [20] + [500] * 5)
        right = {"Authorization": f"Bearer {TOKEN}", "Host": "plant-pc:8080"}
        for wrong in ({}, {"Authorization": f"Bearer {TOKEN}x"}, {"Authorization": "Bearer é"}):
            assert {site.request(path, wrong).status for path in DATA} == {401}
            assert site.command(wrong, action="ack", target="tank").status == 401
        assert {site.request(path, right).status for path in DATA} == {200}
        assert site.command(right, action="ack", target="tank").status == 200
        assert site.request("/").status == 200
        assert json.loads(site.request("/healthz").text) == {"ok": True}


@pytest.mark.parametrize(
    "headers",
    [
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        # A name that was pointed at this machine: to the browser it is the same origin.
        {"Host": "other.example:8080", "Origin": "http://other.example:8080", "Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.other.example"},
    ],
)
def test_another_site_can_neither_read_nor_acknowledge(alarmed, headers):
    assert {alarmed.request(path, headers).status for path in DATA} == {403}
    assert alarmed.command(headers, action="ack", target="tank").status == 403
    assert alarmed.get("status")["alarms"]["unacknowledged"] == 1


def test_form_cannot_send_a_command_and_no_preflight_is_granted(alarmed):
    assert alarmed.command({"Content-Type": "text/plain"}, action="ack", target="tank").status == 415
    preflight = alarmed.request("/api/commands", {"Origin": "http://other.example"}, method="OPTIONS")
    assert preflight.getheader("Access-Control-Allow-Origin") is None


@pytest.mark.parametrize("host", ["localhost:8080", "LOCALHOST", "[::1]:8080"])
def test_every_name_of_loopback_is_answered(site, host):
    assert site.request("/api/status", {"Host": host, "Origin": f"http://{host}"}).status == 200


def test_address_in_use_is_one_clear_line(site):
    with pytest.raises(ForebandError, match=r"cannot listen there \(Address already in use\)"):
        Site(http={"listen": str(site.port)}).__enter__()
