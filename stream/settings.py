"""What the engine does with each sensor."""

from pydantic import Field

from stream.section import Section


class SensorSettings(Section):
    model: str = "ses"
    level: float = Field(0.99, gt=0, lt=1)
    alarm_on: str | None = None


class Settings(SensorSettings):
    max_sensors: int = Field(100_000, ge=1)
