from argparse import Namespace

import pytest

from adapters.config.load import load_config
from stream.errors import ForebandError


def load(tmp_path, text, **environment):
    (tmp_path / "f.toml").write_text(text)
    return load_config(Namespace(config=tmp_path / "f.toml"), environment).cluster


def revealed(settings):
    return {name: value.get_secret_value() for name, value in settings.options.items()}


def test_options_pass_through_quoted_or_not_and_are_never_shown(tmp_path):
    text = '[cluster.options]\nsecurity.protocol = "ssl"\n"ssl.key.password" = "hush"\nlinger.ms = 5\na.b = false'
    settings = load(tmp_path, text)
    expected = {"security.protocol": "ssl", "ssl.key.password": "hush", "linger.ms": "5", "a.b": "false"}
    assert revealed(settings) == expected
    assert "hush" not in repr(settings) + settings.model_dump_json()


def test_options_from_the_environment(tmp_path):
    settings = load(tmp_path, "", FOREBAND_CLUSTER_OPTIONS="debug=broker,topic,sasl.mechanism=PLAIN")
    assert revealed(settings) == {"debug": "broker,topic", "sasl.mechanism": "PLAIN"}


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ('kafka = "sasl://me:hush@host"', "HOST:PORT"),
        ('name = "a/b"', "letters"),
        ("options.acks = 0", "acks is set by foreband"),
        ('options = "hush"', "name=value"),
    ],
)
def test_mistakes_are_named(tmp_path, line, complaint):
    with pytest.raises(ForebandError, match=complaint) as refusal:
        load(tmp_path, f"[cluster]\n{line}")
    assert "hush" not in str(refusal.value)
