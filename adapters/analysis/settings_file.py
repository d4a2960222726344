"""The findings as settings that `replay` and `run` take as they are."""

import itertools
import re
from collections.abc import Sequence

import tomli_w

from adapters.analysis.additions import Addition, given_model
from adapters.analysis.findings import Findings
from adapters.analysis.verdict import sensor_lines
from adapters.config.schema import Config
from adapters.outputs.recognise import SETTINGS_HEADING
from adapters.terminal import printable
from stream.runtime.settings import MonitorSettings

# How to read and judge the sensors carries over. Where to connect and write, and with it every password, does not.
_CARRIED = {*MonitorSettings.model_fields, "input", "payloads"}


def format_settings(
    findings: Findings, config: Config, additions: Sequence[Addition], remarks: Sequence[str] = ()
) -> str:
    given = config.model_dump(mode="json", include=_CARRIED, exclude_unset=True, exclude_none=True)
    rules, groups = given.pop("sensor", []), given.pop("group", [])
    parts = [_comment(f"{SETTINGS_HEADING} of {', '.join(findings.files)}.") + "".join(map(_comment, remarks))]
    studied = {name: found for name, found in findings.sensors.items() if found.readings}
    verdicts = {
        name: "".join(_comment(f"{label:<10}{text}") for label, text in sensor_lines(found))
        for name, found in studied.items()
    }
    # Every sensor's is written, or another's pattern might give it one.
    models = {name: given_model(config, name) for name in studied}
    models |= {each.sensors[0]: each.model for each in additions if each.model}
    for name, found in studied.items():
        if models[name] != found.study.model:
            verdicts[name] += _comment(f"{'Left out':<10}That model, as the log alarmed more when it was tried.")
    if len(findings.sensors) == 1 and not config.input.columns and not rules:
        # A lone column is often just called `value`, and live it will bear its topic's name.
        name, _ = studied.popitem()
        parts.append(verdicts[name] + tomli_w.dumps({"model": models[name]}))
        given.pop("model", None)
    parts += [tomli_w.dumps(given), *(_entry("sensor", rule) for rule in rules)]
    if studied:
        parts.append(_comment("A leading * lets a rule match the column, and a topic that ends in its name."))
    # A later rule wins, so `*current` must come before `*peak current`.
    for name in sorted(studied, key=len):
        parts.append(verdicts[name] + _entry("sensor", {"match": _pattern(name), "model": models[name]}))
    parts += [_entry("group", group) for group in groups]
    taken = {group.name for group in config.group}
    names = (name for number in itertools.count(1) if (name := f"group{number}") not in taken)
    for sensors in (each.sensors for each in additions if not each.model):
        hint = _comment("These move together. A group names its sensors in full, so live it needs their topics.")
        parts.append(hint + _entry("group", {"name": next(names), "sensors": sensors}))
    return "\n".join(filter(None, parts))


def _pattern(name: str) -> str:
    """Whatever in a name would be read as a wildcard becomes one for a single character."""
    return "*" + re.sub(r"\*|(?<![^/])[+#](?![^/])", "?", name.encode(errors="replace").decode())


def _entry(table: str, keys: dict[str, object]) -> str:
    return f"[[{table}]]\n{tomli_w.dumps(keys)}"


def _comment(text: str) -> str:
    return f"# {printable(text)}\n"
