"""The engine's settings, and those of what surrounds it."""

from typing import Annotated

from pydantic import Field

from stream.roster.settings import Settings
from stream.settings.handling import HandlingSettings
from stream.settings.section import Duration


class MonitorSettings(Settings):
    expire_after: Annotated[Duration, Field(gt=0)] | None = None
    handling: HandlingSettings = HandlingSettings()

    @property
    def publishes_turns(self) -> bool:
        """Whether an event that opens, escalates or ends an incident says so when it is published."""
        return False
