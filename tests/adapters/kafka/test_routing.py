import itertools

import pytest

from adapters.config.schema import Config
from adapters.kafka.routing import Routing, may_come_from
from stream.settings.patterns import matches


def routing(partitions=64, **settings):
    return Routing(Config.model_validate(settings), partitions)


def partitions(routes, topic):
    return [partition for partition, _ in routes.routes(topic)]


def suppress(*pairs):
    return {"suppress": [{"when": when, "match": match, "below": 1} for when, match in pairs]}


def test_a_topic_keeps_its_partition_in_every_version():
    assert routing(12).routes("123456789") == [(0x7E73EDBFE1AA9531 % 12, b"123456789")]


def test_topics_spread_over_the_partitions():
    routes = routing(12)
    homes = [routes.home(f"well/{number}/pressure") for number in range(12_000)]
    assert all(850 < homes.count(partition) < 1150 for partition in range(12))


def test_a_sparkplug_node_stays_together():
    routes = routing()
    topics = ["NBIRTH/gate", "DBIRTH/gate/pump", "DDATA/gate/fan", "NDEATH/gate"]
    assert {tuple(routes.routes(f"spBv1.0/plant/{topic}")) for topic in topics} == {
        ((routes.home("plant/gate"), b"plant/gate"),)
    }


def test_a_group_meets_on_one_partition_whether_its_members_are_topics_or_fields():
    routes = routing(group=[{"name": "arc", "sensors": ["cell/amps", "meter/volts"]}])
    place = routes.tied_to("cell/amps")
    assert place == routes.tied_to("meter/volts")
    assert all(place in partitions(routes, topic) for topic in ("cell/amps", "cell", "meter/volts", "meter"))
    assert routes.tied_to("cell/other") is None
    assert len(partitions(routes, "cell/other")) == len(partitions(routes, "cel")) == 1


def test_groups_that_share_no_sensor_spread_out():
    routes = routing(group=[{"name": f"g{n}", "sensors": [f"site/{n}/a", f"site/{n}/b"]} for n in range(200)])
    assert len({routes.tied_to(f"site/{n}/b") for n in range(200)}) > 50


def test_ties_that_share_a_sensor_are_one():
    routes = routing(
        group=[{"name": "g", "sensors": ["a/1", "b/1"]}],
        handling=suppress(("run/a", "a/*"), ("run/b", "b/#"), ("run/c", "b/x/+"), ("run/d", "d/*")),
    )
    together = {routes.tied_to(name) for name in ("a/1", "a/2", "b/1", "b/x/y", "run/a", "run/b", "run/c")}
    assert len(together) == 1
    assert routes.tied_to("d/1") == routes.tied_to("run/d") not in together | {None}


@pytest.mark.parametrize("pattern", ["a/#", "a/+", "+/b", "a/+/b", "*b", "a*", "a?b", "*/b/*", "#", "a/b", "ab/?/#"])
def test_every_topic_that_could_hold_a_tied_sensor_reaches_its_partition(pattern):
    routes = routing(handling=suppress(("running", pattern)))
    names = [levels for depth in (1, 2, 3, 4) for levels in itertools.product(("a", "b", "ab"), repeat=depth)]
    tied = [levels for levels in names if matches(pattern, "/".join(levels))]
    assert tied
    for levels in tied:
        assert routes.tied_to("/".join(levels)) == routes.tied_to("running")
        for depth in range(1, len(levels) + 1):
            assert routes.tied_to("running") in partitions(routes, "/".join(levels[:depth]))


def test_the_digest_follows_the_routes_only():
    assert routing().digest == routing(level=0.9, sensor=[{"match": "a/*", "high": 1}]).digest
    assert routing().digest != routing(sensor=[{"match": "a/b", "high": 1}]).digest


@pytest.mark.parametrize(
    ("sensor", "topic_filter", "expected"),
    [
        ("north/tank/level", "north/#", True),
        ("north/tank/level", "+/tank", True),
        ("north", "north/#", True),
        ("south/tank", "north/#", False),
        ("north", "north/+", False),
        ("north/gate/pump/speed", "spBv1.0/north/#", True),
        ("north/gate/pump/speed", "spBv1.0/north/+/gate/#", True),
        ("north/gate/pump/speed", "spBv1.0/north/+/other/#", False),
        ("north/gate/speed", "spBv1.0/#", True),
    ],
)
def test_which_subscription_a_sensor_came_by(sensor, topic_filter, expected):
    assert may_come_from(sensor, topic_filter) is expected


def test_each_group_of_a_pattern_meets_on_a_partition_of_its_own():
    routes = routing(group=[{"match": "wells/+/#"}], sensor=[{"match": "wells/7/p", "high": 1}])
    place = routes.tied_to("wells/7/p")
    assert place == routes.tied_to("wells/7/tree/t")
    assert all(place in partitions(routes, topic) for topic in ("wells/7/p", "wells/7/tree", "wells/7", "wells"))
    assert len(partitions(routes, "wells/7/tree")) <= 2
    assert len({routes.tied_to(f"wells/{number}/p") for number in range(100)}) > 30
    assert routes.tied_to("tank/level") is None
