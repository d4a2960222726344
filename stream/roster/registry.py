"""Every detector, by the name that settings give it."""

from typing import TYPE_CHECKING

from pydantic import create_model

from stream.detectors import count_rule, plugged
from stream.detectors.base import Detector
from stream.detectors.general.detector import General, Steady
from stream.settings.sensor import CommonSettings
from stream.welding.detector import Weld

_ALL: tuple[type[Detector], ...] = (
    General,
    Steady,
    Weld,
    count_rule.CountRule,
)
DETECTORS = {detector.name: detector for detector in _ALL}

if TYPE_CHECKING:
    from stream.welding.settings import WeldSettings

    class DetectorSettings(count_rule.CountSettings, WeldSettings):
        """Their keys are the only ones that are read outside their detector."""

else:
    _OWN_KEYS = dict.fromkeys(each.Settings for each in (*_ALL, plugged.Plugged) if each.Settings is not CommonSettings)
    DetectorSettings = create_model("DetectorSettings", __base__=tuple(_OWN_KEYS))


def make_detector(name: str) -> Detector:
    return DETECTORS[name]() if name in DETECTORS else plugged.Plugged(name)
