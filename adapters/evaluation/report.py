"""An evaluation as tables, or as JSON."""

import json
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import asdict

from adapters.evaluation.accuracy import SensorScores, geometric_mean, overall
from adapters.evaluation.detection import FALSE_CALLS_A_MISS, Detection, never_caught, recommended
from adapters.evaluation.far_ahead import FarScores
from adapters.evaluation.trial import CONFIGURED, Evaluation
from adapters.terminal import aligned, counted, printable, short_name
from stream.settings.section import format_duration

_MOST_TABLES, _MOST_NAMED = 8, 8
_DAY = 86400
_IN_USE = "in use"
_LEGEND = (
    "error/naive under 1 beats repeating the last value. A lower interval score is a tighter band, missed by less."
)
_INCIDENTS_LEGEND = (
    "A fault lasts until the next normal row, through any empty labels. A call is an incident that opens or worsens.",
    "caught: a call came in the fault, or in empty labels just before it. a fault: calls for each one caught.",
    "false: calls in normal rows. a channel-day: their rate. The last three compare rows in alarm with fault rows.",
)
_ALARMS_LEGEND = "The same faults, by each sensor's alarms. Here one that only joins a standing incident also counts."


def format_json(evaluation: Evaluation, in_use: float) -> str:
    document = {
        "version": 1,
        "configured": evaluation.configured,
        "horizon": evaluation.horizon,
        "sensors": {name: asdict(scores) for name, scores in evaluation.sensors.items()},
        "overall": {model: asdict(scores) for model, scores in overall(evaluation.sensors).items()},
        "too_short": evaluation.too_short,
        "never_moved": evaluation.unmoving,
        "sensitivities": [
            {"sensitivity": sensitivity, "caught": len(detection.delays), **asdict(detection)}
            | {"by_incident": detection.by_incident.figures()}
            for sensitivity, detection in evaluation.detections.items()
        ],
        "recommended_sensitivity": recommended(evaluation.detections, in_use),
        "remarks": evaluation.remarks,
    }
    return json.dumps(document, indent=1)


def format_tables(evaluation: Evaluation, sensitivity: float) -> str:
    sensors = evaluation.sensors
    parts = [[*_sensor(name, scores, evaluation)] for name, scores in sensors.items() if len(sensors) <= _MOST_TABLES]
    if len(sensors) > 1:
        parts.append([*_all_sensors(evaluation)])
    if sensors:
        parts[-1].append(_LEGEND)
    if evaluation.detections:
        parts.append([*_incidents(evaluation.detections, sensitivity), *_INCIDENTS_LEGEND])
        parts.append([*_sensitivities(evaluation.detections, sensitivity)])
        parts.append([*_advice(evaluation.detections, sensitivity)])
    closing = _listed("Never moved, so not scored", list(map(short_name, evaluation.unmoving)))
    closing += _listed("Too short to score (see --skip)", list(map(short_name, evaluation.too_short)))
    parts.append([*closing, *map(printable, evaluation.remarks)])
    return "\n\n".join("\n".join(part) for part in parts if part)


def _sensor(name: str, scores: SensorScores, evaluation: Evaluation) -> Iterator[str]:
    level, seasons = f"{100 * scores.level:g}%", _against_season(scores)
    season = f", beside a season of {scores.season:,}" if isinstance(scores, FarScores) and seasons else ""
    scored = f"{counted(scores.scored, 'reading')} scored {_ahead(evaluation)}"
    yield f"{short_name(name)}: {scored}, with {level} intervals{season}"
    heads = ["error/naive", "error/season"][: 1 + bool(seasons)]
    rows = [("model", "MAE", "MAPE", *heads, "coverage", "interval score", "")]
    for model, score in scores.models.items():
        ratios = map(_ratio, [score.against_naive, seasons.get(model, 0.0)][: len(heads)])
        intervals = f"{score.coverage:.1%}", _number(score.interval_score)
        errors = _number(score.mae), _percent(score.mape), *ratios
        rows.append((model, *errors, *intervals, _note(model, evaluation.configured)))
    yield from aligned(rows)


def _all_sensors(evaluation: Evaluation) -> Iterator[str]:
    count, seasons = len(evaluation.sensors), list(filter(None, map(_against_season, evaluation.sensors.values())))
    ahead = f", {_ahead(evaluation)}" * (evaluation.horizon > 1)
    yield f"All {count:,} sensors{ahead}" + " (--columns or --json shows them one by one)" * (count > _MOST_TABLES)
    heads = ["error/naive", "at worst", "error/season"][: 2 + bool(seasons)]
    rows = [("model", *heads, "coverage", "interval score/naive", "best on", "")]
    for model, score in overall(evaluation.sensors).items():
        errors = [score.against_naive, score.worst_against_naive]
        errors += [geometric_mean([each[model] for each in seasons])] if seasons else []
        intervals = f"{score.coverage:.1%}", _ratio(score.interval_score_against_naive)
        rows.append(
            (model, *map(_ratio, errors), *intervals, f"{score.best_on:,}", _note(model, evaluation.configured))
        )
    yield from aligned(rows)


def _against_season(scores: SensorScores) -> dict[str, float]:
    return scores.against_season if isinstance(scores, FarScores) else {}


def _ahead(evaluation: Evaluation) -> str:
    return "one step ahead" if evaluation.horizon == 1 else f"{evaluation.horizon:,} steps ahead"


def _incidents(detections: dict[float, Detection], in_use: float) -> Iterator[str]:
    yield "Incidents, each counted when it opens or grows more severe"
    heads = "caught", "a fault", "false", "a channel-day", "normal rows in alarm", "fault rows", "F1"
    rows: list[tuple[str, ...]] = [("sensitivity", *heads, "")]
    formats = {"alarms_per_fault": ".1f", "false": ",", "false_per_channel_day": ",.3f"}
    formats |= {"normal_time_in_alarm": ".1%", "fault_time_in_alarm": ".1%", "f1": ".3f"}
    for sensitivity, each in detections.items():
        figures = each.by_incident.figures()
        cells = ("-" if figures[name] is None else format(figures[name], form) for name, form in formats.items())
        caught = f"{figures['caught']:,} of {figures['faults']:,}"
        rows.append((f"{sensitivity:g}", caught, *cells, _IN_USE * (sensitivity == in_use)))
    yield from aligned(rows)


def _sensitivities(detections: dict[float, Detection], in_use: float) -> Iterator[str]:
    faults = len(next(iter(detections.values())).faults)
    yield f"Process alarms against {counted(faults, 'labelled fault')}"
    rows = [("sensitivity", "caught", "median delay", "false alarms", "a sensor-day", "normal time in alarm", "")]
    for sensitivity, each in detections.items():
        caught = f"{len(each.delays):,} of {faults:,}", _delay(each.delays)
        false = f"{each.false_alarms:,}", "-", "-"
        if each.normal_time > 1e-6:
            rate, share = each.false_alarms * _DAY / each.normal_time, each.normal_time_in_alarm / each.normal_time
            false = false[0], _number(rate), f"{share:.1%}"
        rows.append((f"{sensitivity:g}", *caught, *false, _IN_USE * (sensitivity == in_use)))
    yield from aligned(rows)
    yield _ALARMS_LEGEND
    missed = [printable(f"{fault.where} at {fault.start}".strip()) for fault in never_caught(detections)]
    yield from _listed("Missed at every sensitivity", missed)


def _advice(detections: dict[float, Detection], in_use: float) -> Iterator[str]:
    if (best := recommended(detections, in_use)) is None:
        yield "No sensitivity is recommended, as no labelled fault was caught."
        return
    figures, false = detections[best].by_incident.figures(), counted(detections[best].by_incident.false, "false call")
    caught = f"That catches {figures['caught']:,} of {figures['faults']:,} with {false}"
    yield f"Recommended: --sensitivity {best:g}{f' ({_IN_USE})' * (best == in_use)}. {caught}."
    yield f"It does best if a miss is as bad as {FALSE_CALLS_A_MISS} false calls. Check it on another log."


def _note(model: str, configured: str) -> str:
    return _IN_USE if model == configured != CONFIGURED else ""


def _delay(delays: Sequence[float]) -> str:
    if not delays:
        return "-"
    return format_duration(median) if (median := statistics.median(delays)) else "0 s"


def _number(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 or value == 0 else f"{value:#.3g}"


def _percent(value: float | None) -> str:
    """Readings close to zero make MAPE as large as they like."""
    return "-" if value is None else f"{_number(value)}%" if value < 1000 else ">999%"


def _ratio(value: float) -> str:
    return f"{value:.3f}" if value < 10 else _number(value)


def _listed(heading: str, entries: Sequence[str]) -> list[str]:
    more = f" and {len(entries) - _MOST_NAMED:,} more" if len(entries) > _MOST_NAMED else ""
    return [f"{heading}: {', '.join(entries[:_MOST_NAMED])}{more}."] if entries else []
