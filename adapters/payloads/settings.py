"""How payloads are read: the `[payloads]` section."""

from pydantic import Field

from stream.section import Section


class PayloadSettings(Section):
    max_bytes: int = Field(16 << 20, ge=1)
