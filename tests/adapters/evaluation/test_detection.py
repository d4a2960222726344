import pytest

from adapters.evaluation.detection import Detection, recommended
from adapters.evaluation.incidents import IncidentScores


@pytest.mark.parametrize(
    ("tried", "best"),
    [
        ({0.5: ([1, 0], 0), 1: ([1, 0], 2), 2: ([1, 1], 9)}, 2),
        ({0.5: ([1, 0], 0), 1: ([1, 0], 2), 2: ([1, 1], 11)}, 0.5),
        ({0.5: ([1, 1], 0), 0.7: ([1, 1], 0), 1: ([1, 1], 1)}, 0.7),
        ({0.5: ([0], 0), 1: ([0], 3)}, None),
        ({0.5: ([], 0), 1: ([], 3)}, None),
        ({}, None),
    ],
)
def test_the_recommended_sensitivity_weighs_misses_against_false_calls(tried, best):
    detections = {key: Detection(by_incident=IncidentScores(*scores)) for key, scores in tried.items()}
    assert recommended(detections, in_use=1) == best
