"""Every setting, as a TOML file lays them out."""

from pathlib import Path

from adapters.files.settings import InputSettings
from adapters.kafka.settings import ClusterSettings
from adapters.mqtt.settings import MqttSettings
from adapters.outputs.settings import OutputSettings
from adapters.outputs.webhook import WebhookSettings
from adapters.payloads.settings import PayloadSettings
from adapters.web.settings import HttpSettings
from stream.runtime.settings import MonitorSettings


class Config(MonitorSettings):
    state: Path | None = None
    input: InputSettings = InputSettings()
    payloads: PayloadSettings = PayloadSettings()
    output: OutputSettings = OutputSettings()
    mqtt: MqttSettings = MqttSettings()
    http: HttpSettings = HttpSettings()
    webhook: WebhookSettings = WebhookSettings()
    cluster: ClusterSettings = ClusterSettings()

    @property
    def publishes_turns(self) -> bool:
        return self.webhook.per == "incident"
