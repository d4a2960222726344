"""Forecasts and replies to the broker. Alarm events take the outbox instead."""

from adapters.mqtt.messages import forecast_messages
from adapters.mqtt.session import Session
from stream.errors import ForebandError
from stream.events import Output
from stream.protocols import Outcome


class MqttSink:
    """At QoS 0: a forecast is worth little once the next has come."""

    def __init__(self, session: Session, *, forecasts: bool) -> None:
        self._session = session
        self._forecasts = forecasts
        self._failed = False

    def __str__(self) -> str:
        return f"publishing to {self._session.broker}"

    async def write(self, output: Output) -> None:
        replies = output.replies if isinstance(output, Outcome) else ()
        if not (output.forecasts or replies):
            return
        if not await self._session.publisher.forecasts(forecast_messages(output) if self._forecasts else (), replies):
            self._failed = True
            raise self._unconnected()

    async def flush(self) -> None:
        self._failed = self._failed and not self._session.listening
        if self._failed:
            raise self._unconnected()

    async def close(self) -> None:
        """The session sends what is left as it ends."""

    def _unconnected(self) -> ForebandError:
        return ForebandError(f"forecasts cannot be published without a connection to {self._session.broker}")
