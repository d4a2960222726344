import csv

from adapters.cli.main import main
from tests.live import events_in
from tests.mosquitto import free_port


def test_the_demo_alarms_on_its_first_fault_and_stops_by_itself(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("FOREBAND_STATE", str(tmp_path / "a real plant's state"))
    forecasts, alarms, address = tmp_path / "f.csv", tmp_path / "a.jsonl", f"127.0.0.1:{free_port()}"
    flags = ["--duration", "6", "--http", address, "--forecasts", str(forecasts), "--alarms", str(alarms)]
    assert main(["demo", *flags]) == 0
    out, err = capsys.readouterr()
    assert f"http://{address}" in err and "from 7 sensors" in out
    assert err.index("Fault put into simulated/weld") < err.index("): simulated/weld/current")
    assert {"simulated/weld/current", "simulated/filter/pressure"} <= {event["sensor"] for event in events_in(alarms)}
    with forecasts.open() as file:
        assert {row["sensor"].split("/")[0] for row in csv.DictReader(file)} == {"simulated"}
    assert sorted(tmp_path.iterdir()) == [alarms, forecasts]
