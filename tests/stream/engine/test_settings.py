import tomllib

import pytest
from pydantic import ValidationError

from adapters.cli.main import main
from stream.roster.settings import Settings
from stream.settings.presets import PRESETS

PAIR = {"name": "pair", "sensors": ["a", "b"]}


def for_sensor(name, **keys):
    settings = Settings(**keys)
    return settings.combine(settings.rules_for(name))


def test_a_later_rule_beats_an_earlier_one_and_the_top_level():
    keys = {"unit": "bar", "high": 1, "sensor": [{"match": "a/*", "high": 2, "low": 0}, {"match": "a/b", "high": 3}]}
    found = [for_sensor(name, **keys) for name in ("z", "a/c", "a/b")]
    assert [(s.unit, s.high, s.low) for s in found] == [("bar", 1, None), ("bar", 2, 0), ("bar", 3, 0)]


def test_a_written_key_beats_a_preset():
    settings = for_sensor("p", accept_after="1h", sensor=[{"match": "p", "preset": "well"}])
    assert (settings.chosen_detectors, settings.accept_after) == (("steady",), 3600)


@pytest.mark.parametrize(
    ("keys", "chosen"),
    [
        ({"judge": "steady"}, ("steady",)),
        ({"judge": "none"}, ()),
        ({"judge": "steady", "alarm_on": "2/3"}, ("count",)),
        ({"judge": "none", "alarm_on": "2/3"}, ()),
        ({"judge": "general", "preset": "well"}, ("general",)),
        ({"alarm_on": "2/3", "sensor": [{"match": "s", "judge": "none"}]}, ()),
        ({"alarm_on": "2/3", "sensor": [{"match": "s", "preset": "well"}]}, ("count",)),
        ({"judge": "steady", "sensor": [{"match": "s", "alarm_on": "2/3"}]}, ("count",)),
    ],
)
def test_judge_is_resolved_at_loading_and_stored_as_what_it_means(keys, chosen):
    stored = Settings(**keys).model_dump(exclude_unset=True)
    assert "judge" not in str(stored)
    assert for_sensor("s", **keys).chosen_detectors == for_sensor("s", **stored).chosen_detectors == chosen


@pytest.mark.parametrize("name", PRESETS)
def test_a_printed_preset_is_the_preset(name, capsys):
    assert main(["preset", name]) == 0
    copied = for_sensor("s", **tomllib.loads(capsys.readouterr().out))
    assert copied.model_dump(exclude={"preset"}) == for_sensor("s", preset=name).model_dump(exclude={"preset"})


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"alarm_on": "5/3"}, "K/N"),
        ({"low": 2, "high": 1}, "should be below"),
        ({"accept_after": "soon"}, "not a duration"),
        ({"silent_after": 0}, "above zero"),
        ({"judge": "stedy"}, "judge\n.*not a detector"),
        ({"judge": ""}, "not a detector"),
        ({"judge": "steady", "detectors": ["general"]}, "keep detectors"),
        ({"group": [PAIR | {"limit": 5, "backlog": 9}]}, "delete limit and backlog"),
        ({"group": [PAIR | {"memory": "1d"}]}, "delete memory"),
        ({"group": [PAIR], "sensor": [{"match": "pair/mismatch"}]}, "delete the rule for 'pair/mismatch'"),
        ({"group": [PAIR], "sensor": [{"match": "pair/leading"}]}, "delete the rule for 'pair/leading'"),
        ({"group": [PAIR], "warn_ahead": "1h"}, "needs a limit"),
        ({"group": [PAIR, {"name": "other", "sensors": ["a", "c"]}]}, "keep it in one group"),
        ({"group": [PAIR, {"name": "pair", "sensors": ["c", "d"]}]}, "rename one"),
        ({"group": [{"name": "g", "sensors": ["a", "a"]}]}, "once each"),
        ({"group": [{"name": "g", "sensors": [f"s{i}" for i in range(65)]}]}, "2 to 64"),
    ],
)
def test_a_wrong_value_is_refused_with_its_cause(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        Settings(**keys)
