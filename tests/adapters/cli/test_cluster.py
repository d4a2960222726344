import sys

import pytest

from adapters.cli.main import main


@pytest.mark.parametrize("role", ["bridge", "worker"])
def test_without_the_extra_it_says_how_to_install_it(role, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "quixstreams", None)
    assert main(["cluster", role]) == 2
    assert "pip install '.[cluster]'" in capsys.readouterr().err
