"""Post alarm events to an HTTP address, so that they reach a person.

Chat services put their secret in the URL's path, so no message here names more of it than the host.
"""

import asyncio
import base64
import hashlib
import html
import json
import ssl
import threading
from collections.abc import Mapping
from concurrent.futures import Future
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from typing import Literal, Self, get_args
from urllib.error import HTTPError, URLError
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import HTTPRedirectHandler, HTTPSHandler, Request, build_opener

from pydantic import Field, SecretStr, field_validator, model_validator

from adapters.trust import trusting
from stream.alarms.ledger import tell_outcomes
from stream.errors import ForebandError
from stream.events import SEVERITIES, EventName, Severity
from stream.settings.section import Duration, Section

# Answers about the event itself. Any other failure would meet every event alike, so the event is kept for
# when the receiver, or our settings, have been mended.
_REFUSALS = (400, 409, 413, 415, 422)
# A firewall that dislikes an event's text answers 403, and a receiver that trips over it 500.
_AMBIGUOUS = (403, 500)
_LONGEST_RETRY_AFTER = 3600.0
_AS_ALARMS = {"opened": "raised", "reopened": "raised", "ended": "cleared"}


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
            _split(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        for key in ("url", "token"):
            if getattr(self, key) and getattr(self, f"{key}_file"):
                raise ValueError(f"give {key} or {key}_file, not both")
        return self


class WebhookError(Exception):
    """The event was not delivered. The text is fit for a log."""


class RetryableError(WebhookError):
    """It may work later. `retry_after` is the pause that the receiver asked for, in seconds, or 0."""

    def __init__(self, message: str, retry_after: float = 0.0, *, may_be_the_event: bool = False) -> None:
        super().__init__(message)
        self.may_be_the_event = may_be_the_event
        self.retry_after = retry_after


class PermanentError(WebhookError):
    """The receiver refuses this event, and would again."""


class _NoRedirects(HTTPRedirectHandler):
    """Following one would turn the POST into a GET and hand the token to another host."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Webhook:
    def __init__(self, settings: WebhookSettings) -> None:
        """Reads the secrets now, so that a mistake stops the start and not the first alarm."""
        self._settings = settings
        url = _split(_secret(settings.url, settings.url_file, "url"))
        self.host = url.netloc.rpartition("@")[2]
        self._url = url._replace(netloc=self.host, fragment="").geturl()
        self._headers = {"User-Agent": "foreband"}
        if settings.token or settings.token_file:
            token = _secret(settings.token, settings.token_file, "token")
            if not (token and token.isascii() and token.isprintable()):
                raise ForebandError("webhook.token must be one line of ASCII")
            self._headers["Authorization"] = f"Bearer {token}"
        elif url.username is not None:
            login = f"{unquote(url.username)}:{unquote(url.password or '')}"
            self._headers["Authorization"] = f"Basic {base64.b64encode(login.encode()).decode()}"
        try:
            trust = trusting(settings.ca_file)
        except OSError as error:
            raise ForebandError(f"cannot use webhook.ca_file {settings.ca_file}: {error.strerror}") from None
        self._opener = build_opener(_NoRedirects, HTTPSHandler(context=trust))

    async def post(self, event: Mapping[str, object]) -> None:
        """One attempt. An event that the settings leave out counts as delivered."""
        if not self.wants(event):
            return
        event = self._posted(event)
        body, content_type = self._body(event)
        key = hashlib.sha256(json.dumps(dict(event), sort_keys=True).encode()).hexdigest()[:32]
        request = Request(self._url, body, self._headers | {"Content-Type": content_type, "Idempotency-Key": key})
        outcome: Future[WebhookError | None] = Future()
        outcome.set_running_or_notify_cancel()
        # Not the loop's executor, which would hold up a shutdown until a stalled receiver answered.
        threading.Thread(target=lambda: outcome.set_result(self._send(request)), daemon=True).start()
        try:
            error = await asyncio.wait_for(asyncio.wrap_future(outcome), self._settings.timeout)
        except TimeoutError:
            error = self._timed_out()
        if error:
            raise error

    def wants(self, event: Mapping[str, object]) -> bool:
        event = self._posted(event)
        milder = SEVERITIES[: SEVERITIES.index(self._settings.min_severity)]
        name = _AS_ALARMS.get(str(event.get("event")), event.get("event"))
        return name in self._settings.events and event.get("severity") not in milder

    def _posted(self, event: Mapping[str, object]) -> Mapping[str, object]:
        return _as_incident(event) if self._settings.per == "incident" else event

    def _body(self, event: Mapping[str, object]) -> tuple[bytes, str]:
        if self._settings.format == "json":
            return json.dumps(dict(event)).encode(), "application/json"
        # An end need not be a recovery: the sensor may have fallen silent, or a timer have accepted the fault.
        ending = tell_outcomes(event) if event.get("event") == "ended" else event.get("outcome")
        marks = f"{event.get('severity')}; {ending}" if ending else event.get("severity")
        line = "Alarm {} ({marks}) on {} at {}: {}".format(
            *map(event.get, ("event", "sensor", "time", "message")), marks=marks
        )
        if self._settings.per == "incident":
            line = "Incident {id} {event} ({marks}) at {time}: {message}".format_map({**event, "marks": marks})
            line += f" Last: {event['cause']}" if event["event"] == "ended" else ""
            line += f" {event['cause']}" if event["kind"] == "approaching" and str(event["cause"]) not in line else ""
        if self._settings.format == "text":
            return line.encode(errors="replace"), "text/plain; charset=utf-8"
        # A sensor's name must not become a link or a mention.
        return json.dumps({"text": html.escape(line, quote=False), "mrkdwn": False}).encode(), "application/json"

    def _send(self, request: Request) -> WebhookError | None:
        try:
            self._opener.open(request, timeout=self._settings.timeout).close()
        except HTTPError as answer:
            with answer:
                return self._refusal(answer.code, answer.headers.get("Retry-After", ""))
        except (OSError, HTTPException, ValueError) as error:
            return self._failure(error.reason if isinstance(error, URLError) else error)
        return None

    def _refusal(self, status: int, retry_after: str) -> WebhookError:
        phrase = next((f" {known.phrase}" for known in HTTPStatus if known == status), "")
        message = f"the webhook at {self.host} answered {status}{phrase}"
        if status in _REFUSALS:
            return PermanentError(f"{message}; check webhook.format")
        if status in (401, 403):
            message += "; check webhook.token"
        elif status < 400 or status in (404, 405, 410):
            message += "; check webhook.url"
        pause = float(retry_after) if retry_after.isascii() and retry_after.isdigit() else 0.0
        return RetryableError(message, min(pause, _LONGEST_RETRY_AFTER), may_be_the_event=status in _AMBIGUOUS)

    def _failure(self, cause: object) -> RetryableError:
        if isinstance(cause, TimeoutError):
            return self._timed_out()
        if isinstance(cause, ssl.SSLCertVerificationError):
            reason = f"its certificate is not trusted ({cause.verify_message}); see webhook.ca_file"
        else:
            # The text of other errors may quote the URL.
            reason = getattr(cause, "strerror", None) or f"no proper answer ({type(cause).__name__})"
        return RetryableError(f"cannot reach the webhook at {self.host}: {reason}")

    def _timed_out(self) -> RetryableError:
        return RetryableError(f"the webhook at {self.host} did not answer within {self._settings.timeout:g} s")


def _as_incident(event: Mapping[str, object]) -> Mapping[str, object]:
    """What the event does to its incident. Empty unless it opens, escalates or ends it."""
    if not isinstance(turn := event.get("turn"), Mapping):
        return {}
    cause = {"cause": event["message"], "kind": event["kind"]}
    return {**turn, "opened": turn["time"], "time": event["time"], "incident": turn["id"], **cause}


def _secret(value: SecretStr | None, file: Path | None, key: str) -> str:
    if not file:
        return value.get_secret_value().strip() if value else ""
    try:
        return file.read_text(encoding="utf-8-sig", errors="replace").strip()
    except OSError as error:
        raise ForebandError(f"cannot read webhook.{key}_file {file}: {error.strerror}") from None


def _split(url: str) -> SplitResult:
    url = url.strip()
    try:
        parts = urlsplit(url)
        plain = url.isascii() and url.isprintable() and " " not in url
        if plain and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts
    except ValueError:
        pass
    raise ForebandError("the webhook's URL must look like https://host/path, with other characters percent-encoded")
