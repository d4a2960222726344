import io
from pathlib import Path

import pytest

from adapters.cli.main import main


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def check(text, *flags):
        Path("plant.toml").write_text(text, "utf-8")
        status, printed = main(["check", "plant.toml", *flags]), capsys.readouterr()
        return status, (printed.err if status else printed.out).splitlines()

    return check


def test_a_valid_file_passes_and_nothing_is_made(check):
    assert check("state = 'state'\n[output]\nalarms = 'alarms.jsonl'") == (0, ["plant.toml is valid."])
    assert list(Path().iterdir()) == [Path("plant.toml")]


def test_every_mistake_gets_a_line(check):
    assert check("preset = 'well'\nmodel = 'hlot'\n\n[[sensor]]\nmatch = 'a'\nhihg = 3") == (
        2,
        [
            "foreband: plant.toml, line 2: model: 'hlot' is not a model; did you mean holt?",
            "foreband: plant.toml, line 6: sensor[1].hihg is not a setting; did you mean high?",
        ],
    )


def test_a_flood_of_mistakes_is_cut_short(check):
    _, lines = check("[[sensor]]\nmatch = 'a'\nhihg = 3\n" * 50)
    assert lines[20:] == ["foreband: and 30 more"]


def test_what_is_valid_but_doubtful_is_a_warning(check, monkeypatch):
    monkeypatch.setenv("FOREBAND_LEVEL", "0.9")
    assert check("low = 10\n[mqtt]\npassword_file = 'gone'\n[[sensor]]\nmatch = 'a '\nhigh = 5") == (
        0,
        [
            "plant.toml is valid.",
            "Warning: mqtt.password_file: gone cannot be read from here.",
            "Warning: sensor[1].match begins or ends with a space.",
            "Warning: sensor[1], with the keys at the top: low (10) should be below high (5).",
            "The environment overrules it with FOREBAND_LEVEL.",
        ],
    )


def test_a_sensors_settings_are_shown(check):
    rules = "[[sensor]]\nmatch = 'well/#'\nhigh = 5\nunit = '°C'\n[[sensor]]\nmatch = '*/T'\nhigh = 7"
    assert check(rules, "--sensor", "well/T", "--sensor", "room")[1][2:] == [
        "well/T matches sensor[1] (well/#), sensor[2] (*/T).",
        '  unit = "°C"',
        "  high = 7.0",
        "  The rest are the defaults.",
        "",
        "room matches no rule.",
        "  It has the defaults.",
    ]


def test_a_terminal_without_a_sign_gets_its_escape(tmp_path, monkeypatch):
    (tmp_path / "plant.toml").write_text("unit = '°C'", "utf-8")
    monkeypatch.setattr("sys.stdout", screen := io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    assert main(["check", str(tmp_path / "plant.toml"), "--sensor", "room"]) == 0
    assert rb'unit = "\xb0C"' in screen.buffer.getvalue()
