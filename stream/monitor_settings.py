"""The engine's settings, and those of what surrounds it."""

from typing import Annotated

from pydantic import Field

from stream.alarms.life_settings import HandlingSettings
from stream.section import Duration
from stream.settings import Settings


class MonitorSettings(Settings):
    expire_after: Annotated[Duration, Field(gt=0)] | None = None
    handling: HandlingSettings = HandlingSettings()
