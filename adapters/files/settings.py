"""How logs are read: the `[input]` section."""

from pydantic import Field

from stream.section import Section


class InputSettings(Section):
    columns: tuple[str, ...] = ()
    time: str | None = None
    rate: float | None = Field(None, gt=0)
