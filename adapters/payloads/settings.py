"""How payloads are read: the `[payloads]` section and its `[[payloads.topic]]` rules."""

from typing import Literal, Self

from pydantic import Field, model_validator

from stream.settings.section import Section

TimeUnit = Literal["s", "ms", "us", "ns"]
NumberType = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]


class Format(Section):
    """What can be said of every topic, and said otherwise for some."""

    fields: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    booleans: bool = False
    time_field: str | None = None
    time_unit: TimeUnit | None = None
    rate: float | None = Field(None, ge=1e-6, le=1e9)


class BinaryLayout(Section):
    """A header, then frames of one sample per channel."""

    type: NumberType
    byte_order: Literal["little", "big"] = "little"
    channels: tuple[str, ...] = Field(("value",), min_length=1)
    scale: float | tuple[float, ...] = 1.0
    offset: float | tuple[float, ...] = 0.0
    missing: float | None = None
    header_bytes: int = Field(0, ge=0)
    time_type: Literal["uint32", "int64", "uint64", "float64"] | None = None
    time_at: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("each channel needs a name of its own")
        for key, value in (("scale", self.scale), ("offset", self.offset)):
            if isinstance(value, tuple) and len(value) != len(self.channels):
                raise ValueError(f"{key} needs one number, or one for each of the {len(self.channels)} channels")
        if self.time_type:
            end = self.time_at + (4 if self.time_type == "uint32" else 8)
            if end > self.header_bytes:
                raise ValueError(f"the time must lie within the header; set header_bytes to at least {end}")
        return self


class TopicRule(Format):
    match: str = Field(min_length=1)
    binary: BinaryLayout | None = None


class PayloadSettings(Format):
    topic: tuple[TopicRule, ...] = ()
    # These describe devices or a LoRaWAN server's work, and hold no readings, but are full of numbers.
    skip_topics: tuple[str, ...] = (
        *("zigbee2mqtt/bridge/*", "tasmota/discovery/*", "homeassistant/*/config"),
        *(f"*application/+/device/*/{kind}" for kind in ("join", "ack", "txack", "log", "error", "down", "location")),
        *(f"v3/+/devices/+/{kind}" for kind in ("down/#", "join", "location/solved")),
    )
    request_rebirth: bool = True
    check_seq: bool = True
    max_bytes: int = Field(16 << 20, ge=1)
    max_readings: int = Field(1_000_000, ge=1)
    max_depth: int = Field(32, ge=1, le=100)
    max_name_length: int = Field(512, ge=1, le=16_000)
    max_sparkplug_metrics: int = Field(1_000_000, ge=1)
