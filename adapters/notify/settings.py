"""The `[webhook]` section and the `[[notify]]` routes. Their URLs are secrets."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self, get_args
from urllib.parse import SplitResult, urlsplit

from pydantic import Field, SecretStr, field_validator, model_validator

from stream.alarms.shelves import covers
from stream.errors import ForebandError
from stream.events import EventName, Severity, is_graver
from stream.settings.section import Duration, Section


class WebhookSettings(Section):
    """The `[webhook]` section."""

    url: SecretStr | None = None
    url_file: Path | None = None
    token: SecretStr | None = None
    token_file: Path | None = None
    ca_file: Path | None = None
    format: Literal["json", "slack", "text"] = "json"
    per: Literal["alarm", "incident"] = "alarm"
    events: tuple[EventName, ...] = get_args(EventName)
    min_severity: Severity = "low"
    timeout: Duration = Field(10.0, gt=0, le=600)

    @property
    def enabled(self) -> bool:
        return bool(self.url or self.url_file)

    @field_validator("url")
    @classmethod
    def _is_http(cls, url: SecretStr | None) -> SecretStr | None:
        if url:
            split_url(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        for key in ("url", "token"):
            if getattr(self, key) and getattr(self, f"{key}_file"):
                raise ValueError(f"give {key} or {key}_file, not both")
        return self


class RouteSettings(Section):
    """One `[[notify]]`."""

    name: str = Field(min_length=1, max_length=100)
    """Its queue is kept under this."""
    url: SecretStr | None = None
    url_file: Path | None = None
    match: str = Field("*", min_length=1)
    min_severity: Severity = "low"
    events: tuple[EventName, ...] = ("raised", "escalated", "cleared")
    unacknowledged_for: Duration | None = Field(None, gt=0)

    def covers(self, alarm: Mapping[str, Any]) -> bool:
        return covers(self.match, alarm["sensor"]) and not is_graver(self.min_severity, alarm["severity"])

    @model_validator(mode="after")
    def _has_one_url(self) -> Self:
        if bool(self.url) == bool(self.url_file):
            raise ValueError("give either url or url_file")
        if self.unacknowledged_for and "events" in self.model_fields_set:
            raise ValueError("a route with unacknowledged_for gets only the alarms that wait; take out events")
        return self


def read_secret(value: SecretStr | None, file: Path | None, key: str) -> str:
    if not file:
        return value.get_secret_value().strip() if value else ""
    try:
        return file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise ForebandError(f"cannot read {key}_file {file}: {error.strerror}") from None


def split_url(url: str) -> SplitResult:
    url = url.strip()
    try:
        parts = urlsplit(url)
        plain = url.isascii() and url.isprintable() and " " not in url
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    except ValueError:
        pass
    raise ForebandError("the webhook's URL must look like https://host/path, with other characters percent-encoded")
