"""Settings for kinds of signal. A preset is nothing but these values."""

from typing import Literal

PresetName = Literal["welding", "well"]

PRESETS: dict[PresetName, dict[str, object]] = {
    "welding": {
        "judge": "weld",
        "ignition_blank": "500ms",
        "end_blank": "200ms",
        "longest_outage": "auto",
        "idle_below": 5.0,
        "frozen_after": "never",
        "silent_after": "never",
    },
    "well": {
        "judge": "steady",
        "min_band_share": 0.008,
        "frozen_after": "4h",
    },
}
