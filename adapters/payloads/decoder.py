"""Recognise a payload's format and turn it into samples, whatever carried it here."""

from collections.abc import Mapping
from typing import NamedTuple

from adapters.payloads.collector import Collector, is_picked
from adapters.payloads.json_fields import load_json, read_json
from adapters.payloads.line_protocol import read_lines
from adapters.payloads.patterns import matches
from adapters.payloads.settings import Format, PayloadSettings, TopicRule
from adapters.payloads.tally import Tally, Unreadable
from adapters.payloads.times import LATEST, find_zone
from adapters.payloads.values import parse_reading
from stream.events import Message
from stream.protocols import Decoded, Sample

_NOTHING = Decoded()
_MOST_PLANS = 200_000
_JSON_STARTS = (b"{", b"[", b'"')


class _Plan(NamedTuple):
    """What the settings say about one topic."""

    rule: TopicRule
    skipped: bool
    plain: bool
    """No setting bears on a payload of just a time and a value."""


class PayloadDecoder:
    """A `Decoder` for bare numbers, JSON, SenML, line protocol, Sparkplug B and binary blocks."""

    def __init__(self, settings: PayloadSettings, timezone: str | None = None) -> None:
        self._settings = settings
        self._max_bytes = settings.max_bytes
        self._zone = find_zone(timezone)
        self._tally = Tally()
        self._plans: dict[str, _Plan] = {}
        self._rules: dict[tuple[int, ...], TopicRule] = {}

    def decode(self, message: Message) -> Decoded:
        try:
            return self._decode(message)
        except Unreadable as fault:
            self._tally.count(str(fault), message.topic)
            return _NOTHING

    def remarks(self) -> list[str]:
        return self._tally.remarks()

    def save(self) -> Mapping[str, bytes | None]:
        return {}

    def restore(self, entries: Mapping[str, bytes]) -> None:
        pass

    def _decode(self, message: Message) -> Decoded:
        topic, payload, arrival, _ = message
        rule, skipped, plain = self._plans.get(topic) or self._plan(topic)
        if skipped:
            self._tally.count("message passed over: its topic is in payloads.skip_topics", topic, quiet=True)
            return _NOTHING
        if len(payload) > self._max_bytes:
            raise Unreadable(f"payload refused: over {self._max_bytes:,} bytes (payloads.max_bytes)")
        if payload[:1] != b"{":
            # C firmware often sends a string's closing zero as well.
            payload = payload.removeprefix(b"\xef\xbb\xbf").strip(b" \t\r\n\0")
        if payload[:1] in _JSON_STARTS:
            document = load_json(payload.rstrip(b"\0"), self._settings.max_depth)
            if plain and type(document) is dict and len(document) == 2:
                time, value = document.get("time"), document.get("value")
                if type(value) is float and (type(time) is float or type(time) is int) and 0 <= time < LATEST:
                    return Decoded((Sample(topic, value, float(time)),))
            into = Collector(topic, arrival, rule, self._settings, self._zone, self._tally)
            read_json(document, into)
        else:
            text = payload.decode(errors="replace")
            value = parse_reading(text, rule.booleans)
            if plain and value is not None:
                return Decoded((Sample(topic, value),))
            into = Collector(topic, arrival, rule, self._settings, self._zone, self._tally)
            if value is not None:
                into.add("", value, None)
            elif not ("=" in text and read_lines(text, into)):
                raise Unreadable("payload skipped: not a number, JSON or line protocol")
        if not into.understood:
            raise Unreadable("payload skipped: it holds no number")
        return Decoded(into.samples)

    def _plan(self, topic: str) -> _Plan:
        settings = self._settings
        if not topic:
            raise Unreadable("message skipped: it has no topic")
        if len(topic) > settings.max_name_length:
            limit = f"{settings.max_name_length:,} characters (payloads.max_name_length)"
            raise Unreadable(f"message refused: topic over {limit}")
        rule = self._merged(tuple(i for i, rule in enumerate(settings.topic) if matches(rule.match, topic)))
        plain = is_picked(rule, "") and rule.time_field in (None, "time") and rule.time_unit in (None, "s")
        if len(self._plans) >= _MOST_PLANS:
            self._plans.clear()
        plan = self._plans[topic] = _Plan(rule, any(matches(skip, topic) for skip in settings.skip_topics), plain)
        return plan

    def _merged(self, matching: tuple[int, ...]) -> TopicRule:
        """The section's keys, overruled by each matching rule in turn."""
        if matching not in self._rules:
            keys = {key: getattr(self._settings, key) for key in Format.model_fields}
            for rule in (self._settings.topic[i] for i in matching):
                keys |= {key: getattr(rule, key) for key in rule.model_fields_set}
            self._rules[matching] = TopicRule(**keys | {"match": "#"})
        return self._rules[matching]
