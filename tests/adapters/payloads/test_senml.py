import json

import pytest

from tests.adapters.payloads.helpers import NOW, Feed

T = 1_700_000_000


def test_base_fields_hold_until_they_are_given_again():
    pack = [
        {"bn": "pump1:", "bt": T, "bv": 100, "bu": "Pa", "n": "p", "v": 1},
        {"n": "p", "t": -2, "v": 2},
        {"n": "state", "vs": "running"},
        {"bn": "pump2:", "bv": 0, "bs": 10, "n": "flow", "t": 1, "v": 3, "s": 5},
    ]
    assert Feed().rows(json.dumps(pack)) == [
        ("t/pump1:p", 102, T - 2),
        ("t/pump1:p", 101, T),
        ("t/pump2:flow", 3, T + 1),
        ("t/pump2:flow/sum", 15, T + 1),
    ]


def test_small_times_count_from_the_arrival():
    assert Feed().rows('[{"n":"a","t":-5,"v":1},{"n":"b","v":2}]') == [("t/a", 1, NOW - 5), ("t/b", 2, None)]


def test_quantities_without_names_are_told_apart_by_unit():
    pack = '[{"bn":"dev","bu":"%RH","v":20},{"u":"Cel","v":24},{"n":"/door","vb":true}]'
    assert Feed(booleans=True).values(pack) == {"t/dev/%RH": 20, "t/dev/Cel": 24, "t/dev/door": 1}


@pytest.mark.parametrize("extra", [{"scale_": 2}, {"bver": 99}, {"v": "1"}, {"bn": 3}])
def test_a_pack_that_could_be_misread_is_refused_whole(extra):
    feed = Feed()
    assert feed.rows(json.dumps([{"n": "a", "v": 1}, {"n": "b", "v": 2} | extra])) == []
    assert "SenML" in feed.remarks
