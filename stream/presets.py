"""Settings for kinds of signal. A preset is nothing but these values."""

from typing import Literal

PresetName = Literal["welding", "well"]

PRESETS: dict[PresetName, dict[str, object]] = {
    "welding": {"frozen_after": "never", "silent_after": "never"},
    "well": {},
}
