"""Every setting, as a TOML file lays them out."""

from pathlib import Path

from adapters.files.settings import InputSettings
from adapters.mqtt.settings import MqttSettings
from adapters.payloads.settings import PayloadSettings
from stream.section import Section
from stream.settings import Settings


class OutputSettings(Section):
    forecasts: str | None = None
    alarms: str | None = None


class Config(Settings):
    state: Path | None = None
    timezone: str | None = None
    input: InputSettings = InputSettings()
    payloads: PayloadSettings = PayloadSettings()
    output: OutputSettings = OutputSettings()
    mqtt: MqttSettings = MqttSettings()
