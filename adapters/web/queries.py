"""The parameters of the JSON API."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from stream.settings.section import Duration, Section

_Seconds = Annotated[float, Field(ge=-1e18, le=1e18)]


class _Paged(Section):
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=0, le=1000)

    @property
    def page(self) -> slice:
        return slice(self.offset, self.offset + self.limit)


class SensorQuery(_Paged):
    search: str = Field("", max_length=200)
    outline: int = Field(0, ge=0, le=100)


class ChangeQuery(_Paged):
    sensor: str | None = None


class _OfState(_Paged):
    state: Literal["standing", "active", "withheld", "cleared"] | None = None


class AlarmQuery(_OfState):
    sensor: str | None = None
    incident: str | None = None


class IncidentQuery(_OfState):
    id: str | None = None


class TraceQuery(Section):
    sensor: str
    since: _Seconds | None = None
    until: _Seconds | None = None
    span: Annotated[Duration, Field(le=1e18)] | None = None
    points: int = Field(1000, ge=10, le=4000)
    alarm: str | None = None

    @model_validator(mode="after")
    def _runs_forwards(self) -> Self:
        if self.since is not None and self.until is not None and self.since > self.until:
            raise ValueError("since is later than until")
        return self
