"""The findings as settings that `replay` and `run` take as they are."""

import re

import tomli_w

from adapters.analysis.findings import Findings
from adapters.analysis.verdict import sensor_lines
from adapters.config.schema import Config
from adapters.outputs.recognise import SETTINGS_HEADING
from adapters.terminal import printable
from stream.runtime.settings import MonitorSettings

# How to read and judge the sensors carries over. Where to connect and write, and with it every password, does not.
_CARRIED = {*MonitorSettings.model_fields, "timezone", "input", "payloads"}


def format_settings(findings: Findings, config: Config) -> str:
    given = config.model_dump(mode="json", include=_CARRIED, exclude_unset=True, exclude_none=True)
    rules, groups = given.pop("sensor", []), given.pop("group", [])
    parts = [_comment(f"{SETTINGS_HEADING} of {', '.join(findings.files)}.")]
    studied = {name: found for name, found in findings.sensors.items() if found.readings}
    verdicts = {
        name: "".join(_comment(f"{label:<10}{text}") for label, text in sensor_lines(found))
        for name, found in studied.items()
    }
    if len(findings.sensors) == 1 and not config.input.columns and not rules:
        # A lone column is often just called `value`, and live it will bear its topic's name.
        name, found = studied.popitem()
        parts.append(verdicts[name] + tomli_w.dumps({"model": found.study.model}))
        given.pop("model", None)
    parts += [tomli_w.dumps(given), *(_entry("sensor", rule) for rule in rules)]
    if studied:
        parts.append(_comment("A leading * lets a rule match the column, and a topic that ends in its name."))
    # A later rule wins, so `*current` must come before `*peak current`.
    for name in sorted(studied, key=len):
        parts.append(verdicts[name] + _entry("sensor", {"match": _pattern(name), "model": studied[name].study.model}))
    parts += [_entry("group", group) for group in groups]
    return "\n".join(filter(None, parts))


def _pattern(name: str) -> str:
    """Whatever in a name would be read as a wildcard becomes one for a single character."""
    return "*" + re.sub(r"\*|(?<![^/])[+#](?![^/])", "?", name.encode(errors="replace").decode())


def _entry(table: str, keys: dict[str, object]) -> str:
    return f"[[{table}]]\n{tomli_w.dumps(keys)}"


def _comment(text: str) -> str:
    return f"# {printable(text)}\n"
