"""How the broker is reached and used: the `[mqtt]` section."""

import math
import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from stream.intake.topics import DEFAULT_PREFIX
from stream.settings.section import Duration, Section

# Scheme: default port, TLS, websockets.
SCHEMES = {
    "mqtt": (1883, False, False),
    "tcp": (1883, False, False),
    "mqtts": (8883, True, False),
    "ssl": (8883, True, False),
    "ws": (80, False, True),
    "wss": (443, True, True),
}


def _check_url(url: str) -> str:
    """No message repeats the URL, since it may hold a password."""
    url = url.strip() if "://" in url else f"mqtt://{url.strip()}"
    try:
        parts = urlsplit(url)
        if not parts.hostname or parts.port == 0 or not parts.hostname.encode("idna"):
            raise ValueError
    except ValueError:
        raise ValueError("is not a broker address; write it as mqtt://HOST:PORT") from None
    if parts.scheme not in SCHEMES:
        raise ValueError("must begin with mqtt://, mqtts://, ws:// or wss://")
    if parts.path.strip("/") and not SCHEMES[parts.scheme][2]:
        raise ValueError("must end after the port; give topics with --topic")
    return url


def _check_filter(topic: str) -> str:
    if not re.fullmatch(r"(([^+#/\0]*|\+)/)*([^+#/\0]*|\+|#)", topic) or not 0 < len(topic) < 16_000:
        raise ValueError(f"{topic!r} is not a topic filter; + stands for one whole level, and # for all the last ones")
    return topic


def _check_prefix(prefix: str) -> str:
    if not re.fullmatch(r"[^+#$/][^+#]{0,200}", prefix) or not prefix.isprintable():
        raise ValueError('must be a topic without wildcards, such as "plant/foreband"')
    return prefix.rstrip("/")


def _check_signs(signs: str) -> str:
    if re.search(r"[/%0-9A-Za-z]", signs):
        raise ValueError('must list signs other than / and %, such as " ." for spaces and points')
    return signs


class MqttSettings(Section):
    broker: Annotated[str, AfterValidator(_check_url)] | None = Field(None, repr=False)
    topics: tuple[Annotated[str, AfterValidator(_check_filter)], ...] = ()
    username: str | None = None
    password: SecretStr | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    version: Annotated[Literal["auto", "5", "3.1.1"], BeforeValidator(str)] = "auto"
    client_id: str | None = Field(None, min_length=1, max_length=1000)
    keepalive: Duration = Field(60, ge=1, le=65535)
    receive_maximum: int = Field(20_000, ge=1, le=65535)
    commit_interval: Duration = Field(0.005, le=1)
    prefix: Annotated[str, AfterValidator(_check_prefix)] = DEFAULT_PREFIX
    escape_characters: Annotated[str, AfterValidator(_check_signs)] = ""
    max_topic_levels: int | None = Field(None, ge=3)
    max_topic_length: int | None = Field(None, ge=64)
    max_packet_size: int | None = Field(None, ge=256)
    publish_forecasts: bool = True
    commands: bool = False

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file is set without cert_file; add the certificate that the key belongs to")
        return self

    @model_validator(mode="after")
    def _the_prefix_leaves_room(self) -> Self:
        # After the prefix come "forecast", and at least a level that holds the digest of a sensor's name.
        if self.prefix.count("/") + 3 > (self.max_topic_levels or math.inf):
            raise ValueError("max_topic_levels leaves no level for a sensor after the prefix; shorten the prefix")
        if len(self.prefix.encode()) + 32 > (self.max_topic_length or math.inf):
            raise ValueError("max_topic_length leaves no room for a sensor after the prefix; shorten the prefix")
        return self
