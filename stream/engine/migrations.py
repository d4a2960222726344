"""Bring a sensor that an earlier release saved to today's form."""

from typing import Any

from stream.compiled.jit import Records

_FORMER_BANDS = (
    *(f"general.{field}" for field in ("views", "envelopes", "former_level", "former_width", "return_within")),
    *("general.has_accepted", "general.fault"),
    *(f"steady.{field}" for field in ("started", "time", "slow", "swing", "usual", "lesson", "waiting")),
    *("steady.kind", "steady.lasted", "steady.calm"),
)
_REGRESSORS = ("forecaster.model.regressors", "forecaster.model.arima.regressors")
MIGRATED_FIELDS = {
    "header.judge": "header.detectors",
    "weld": "the first job of its cell: see stream/detectors/weld/released.py",
    **dict.fromkeys(_FORMER_BANDS, "the seed of today's bands: see stream/detectors/general/released.py"),
    **dict.fromkeys(_REGRESSORS, "nothing: they were worked out anew for each reading"),
    "none": "nothing: it held no state",
}
"""A field, or a part with all its fields, and where its content goes. A test fails on any other that is lost."""


def migrate_sensor(header: dict[str, Any], parts: dict[str, Records]) -> tuple[dict[str, Any], dict[str, Records]]:
    if judge := header.pop("judge", None):
        header["detectors"] = [] if judge == "none" else [judge]
        parts[judge] = parts.pop("judge")
    return header, parts
