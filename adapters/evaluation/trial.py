"""One pass over the logs, through every model and every sensitivity."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from adapters.config.schema import Config
from adapters.evaluation.accuracy import Contest, SensorScores
from adapters.evaluation.detection import Detection, Watch
from adapters.evaluation.far_ahead import FarContest
from adapters.evaluation.labels import Labels
from adapters.files.batches import read_batches
from stream.errors import ForebandError
from stream.models.chain import parse_spec, suggest

CONFIGURED = "as configured"
_MOST_NAMED = 12


@dataclass(frozen=True)
class Plan:
    models: Sequence[str]
    skip: int
    label: str | None
    sensitivities: Sequence[float]
    grace: float
    separately: bool
    horizon: int = 1
    period: int | None = None
    taught: bool = False
    """The unlabelled rows with which a log opens are its warm-up."""


@dataclass(frozen=True)
class Evaluation:
    configured: str
    """The name of the model that a replay would run."""
    sensors: dict[str, SensorScores]
    too_short: list[str]
    unmoving: list[str]
    detections: dict[float, Detection]
    remarks: list[str]
    horizon: int


def evaluate(paths: Sequence[str], config: Config, plan: Plan, progress: Callable[[int], None]) -> Evaluation:
    if plan.label and config.input.columns:
        columns = (*config.input.columns, plan.label)
        config = config.model_copy(update={"input": config.input.model_copy(update={"columns": columns})})
    configured, models = _contestants(config, plan.models)
    is_far, remarks, count = plan.horizon > 1, list[str](), 0
    contest = FarContest(models, plan.skip, plan.horizon, plan.period) if is_far else Contest(models, plan.skip)
    detections = {sensitivity: Detection() for sensitivity in plan.sensitivities if plan.label}
    for logs in [[path] for path in paths] if plan.separately else [list(paths)]:
        contest.start_afresh()
        own = _with(config, warm_up=_opening(logs, config, plan.label or "")) if plan.taught else config
        watches = {sensitivity: Watch(_with(own, sensitivity=sensitivity)) for sensitivity in detections}
        labels, names = Labels(plan.label or ""), dict[str, None]()
        for batch in read_batches(logs, config, remarks, plan.label or ""):
            names |= dict.fromkeys(batch.sensors)
            readings = labels.take_from(batch) if plan.label else batch
            contest.add(readings)
            for watch in watches.values():
                watch.add(readings)
            progress(count := count + len(batch))
        if plan.label and not labels.timelines:
            hint = suggest(plan.label, list(names)[: None if len(names) < 1000 else _MOST_NAMED])
            raise ForebandError(f"--label: {logs[0]} has no column named {plan.label!r}; {hint:.300}")
        for sensitivity, watch in watches.items():
            watch.score(labels, plan.grace, logs[0] if plan.separately else "", detections[sensitivity])
        if refusal := contest.refusal():
            remarks.append(refusal)
    if plan.label and config.alarm_on:
        remarks.append("sensitivity has no effect under alarm_on; leave that out to compare sensitivities")
    unscored = contest.too_short(), contest.unmoving()
    return Evaluation(configured, contest.scores(), *unscored, detections, remarks, plan.horizon)


def _opening(logs: Sequence[str], config: Config, label: str) -> float:
    """The seconds before the first labelled row."""
    if not all(Path(log).is_file() for log in logs if log == "-" or Path(log).exists()):
        raise ForebandError("--warm-up opening reads the log twice, so it needs a file; or give a time")
    labels, start = Labels(label), math.inf
    for batch in read_batches(logs, config, [], label):
        labels.take_from(batch)
        start = min(start, float(batch.times.min()))
        if (first := min((each.first_labelled for each in labels.timelines.values()), default=math.inf)) < math.inf:
            return first - start
    return 0.0


def _contestants(config: Config, specs: Sequence[str]) -> tuple[str, dict[str, Config]]:
    """The name of the configured model, and by name the settings that run it and each of the others."""
    plain = _with(config, detectors=(), alarm_on=None).model_copy(update={"group": ()})
    rules = [(), *((number,) for number in range(len(config.sensor)))]
    in_use = {_name(config.combine(numbers).model) for numbers in rules}
    configured = in_use.pop() if len(in_use) == 1 else CONFIGURED
    return configured, {_name(spec): _with(plain, model=spec) for spec in specs} | {configured: plain}


def _name(spec: str) -> str:
    return str(parse_spec(spec)).replace("()", "")


def _with(config: Config, **keys: object) -> Config:
    """The settings, with some keys the same for every sensor, whatever its rules say."""
    rules = tuple(rule.model_copy(update=keys) for rule in config.sensor)
    return config.model_copy(update=keys | {"sensor": rules})
