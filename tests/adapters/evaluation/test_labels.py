import numpy as np
import pytest

from adapters.evaluation.labels import Labels, Timeline
from stream import Readings


def timeline_of(text, batch=100):
    """A row a second, with a dot for an empty cell."""
    timeline, labels = Timeline(), np.array([np.nan if sign == "." else int(sign) for sign in text])
    for start in range(0, len(text), batch):
        timeline.add(np.arange(len(text), dtype=float)[start : start + batch], labels[start : start + batch])
    return timeline


@pytest.mark.parametrize("batch", [1, 100])
@pytest.mark.parametrize(
    ("text", "faults", "normal"),
    [
        ("0011001", [(2, 2, 4), (6, 6, 6)], [(0, 2), (4, 6)]),
        ("00..17.700", [(2, 4, 8)], [(0, 2), (8, 9)]),
        ("00..00", [], [(0, 2), (4, 5)]),
        ("..1..1.", [(2, 2, 3), (5, 5, 6)], [(0, 2), (3, 5), (6, 6)]),
        ("111", [(0, 0, 2)], []),
    ],
)
def test_rows_become_faults_and_normal_spans(text, faults, normal, batch):
    timeline = timeline_of(text, batch)
    assert [(fault.earliest, fault.start, round(fault.end, 9)) for fault in timeline.faults()] == faults
    assert list(map(tuple, timeline.normal(grace=0).T.round(9))) == normal


def test_the_grace_after_a_fault_is_not_normal_time():
    assert timeline_of("010100000").normal(grace=2).T.round(9).tolist() == [[0, 1], [6, 8]]


def test_a_keyed_label_speaks_for_its_own_sensors_and_no_model_sees_it():
    labels, names = Labels("fault"), ["a/P", "a/Fault", "b/P", "b/Fault", "a/default"]
    rest = labels.take_from(Readings(names, np.arange(5), np.zeros(5), np.array([7.0, 1, 8, 0, 9])))
    assert rest.values.tolist() == [7, 8, 9]
    assert [labels.scope_of(name) for name in ("a/P", "b/P", "c/P")] == ["a/", "b/", None]
    assert [len(timeline.faults()) for timeline in labels.timelines.values()] == [1, 0]
