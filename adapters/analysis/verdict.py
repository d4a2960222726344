"""The findings in plain words."""

import math
from collections.abc import Iterator

from adapters.analysis.findings import Findings, SensorFindings
from adapters.terminal import printable
from stream.analysis.behaviour import Shortfall, Trend
from stream.analysis.channels import Channels, Tie
from stream.analysis.study import LEAST_READINGS
from stream.analysis.trace import Trace
from stream.analysis.validation import AUTO, LEAST_LEAD, Score, Validation
from stream.events import format_time
from stream.settings.section import format_duration

Line = tuple[str, str]
"""A label, and what is said under it."""

_FAINT = 0.01
_MOST_IN_A_TITLE = 3
_WHY_AUTO = {
    "auto won": "Nothing beats auto.",
    "small lead": f"Nothing beats auto by the {LEAST_LEAD:.0%} that would be worth giving up its adapting.",
    "lead does not hold": "Nothing beats auto reliably: the winner was behind it on the readings before.",
    "too few readings": "Nothing beats auto reliably: too few readings are held out to tell.",
}


def number(value: float, digits: int = 4) -> str:
    """
    >>> number(14064450.3), number(0.000123456), number(math.nan)
    ('14,064,450', '0.0001235', '–')
    """
    if not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e15 else f"{value + 0.0:,.{digits}g}"


def format_verdict(findings: Findings, *, with_forecasts: bool) -> str:
    def lines_of(found: SensorFindings) -> list[Line]:
        return [*sensor_lines(found), *(_forecast_lines(found) if with_forecasts else ())]

    sections = [(name, lines_of(found)) for name, found in findings.sensors.items()]
    if findings.channels:
        sections.append(("Channels together", list(channel_lines(findings.channels))))
    sections += [(leading_title(tie), [blend_line(tie), *lines_of(found)]) for tie, found in findings.tied()]
    blocks = [[title, *(f"  {label:<10}{text}" for label, text in lines)] for title, lines in sections]
    return "\n\n".join("\n".join(map(printable, block)) for block in (*blocks, findings.remarks) if block)


def sensor_lines(found: SensorFindings) -> Iterator[Line]:
    trace, study = found.series, found.study
    yield "Readings", _portion(found)
    yield from (("Note", note) for note in _notes(found))
    if study.trend:
        yield "Trend", _trend(study.trend, trace)
        yield "Period", _period(found)
    if (whole := found.whole_log) and whole.trend and (whole.means.values != whole.means.values[0]).any():
        cycle = f"Repeats every {format_duration(whole.period_seconds)}." if whole.period_seconds else "No period."
        if found.is_partial:
            yield "Whole log", f"{_trend(whole.trend, whole.means)} {cycle}"
        elif whole.period_seconds:
            yield "By time", cycle
    if study.validation:
        yield from _contest(study.validation)
    elif len(trace):
        yield "Use", "auto. There is nothing here to fit a model to."


def _portion(found: SensorFindings) -> str:
    trace = found.series
    if not len(trace):
        return f"None from reading {found.first:,} on: there are {found.readings:,}." if found.readings else "None."
    text = f"{found.readings:,}"
    if found.is_partial:
        text = f"Numbers {found.first:,} to {found.last:,} of {text}"
    if trace.cadence:
        pace = "every" if trace.even else "unevenly, about every"
        text += f", {pace} {format_duration(trace.cadence)} for {format_duration(trace.span)}"
    if found.is_partial:
        text += f" from {moment(float(trace.times[0]), trace.dated)} (choose with --start and --readings)"
    return f"{text}."


def moment(time: float, dated: bool) -> str:
    return str(format_time(time, dated)) if dated else f"{time:.10g} s"


def _notes(found: SensorFindings) -> Iterator[str]:
    trace, study = found.series, found.study
    if len(trace) > 1 and trace.values.min() == trace.values.max():
        yield f"Constant: every reading{' analysed' * found.is_partial} is {number(trace.values[0], 10)}."
    elif 0 < len(trace) < LEAST_READINGS:
        yield f"Too short to analyse, which takes at least {LEAST_READINGS} readings."
    elif short := [name for name, reason in study.skipped.items() if isinstance(reason, Shortfall)]:
        yield f"Too short for: {', '.join(short)}." if len(trace) else "It has no valid reading to analyse."
    if trace.gaps:
        share = trace.missing / (trace.missing + len(trace))
        gaps = "1 gap is" if trace.gaps == 1 else f"{trace.gaps:,} gaps are"
        bridged = "A method that needs even spacing draws a line across."
        yield f"{gaps} missing {trace.missing:,} readings ({_percent(share)}). {bridged}"
    if trace.closed_gaps:
        yield f"Gaps too long to bridge were closed up ({trace.closed_gaps:,}), which can hide a period."
    for count, what in (
        (found.impossible, "Impossible readings left out"),
        (trace.wild, "Lone wild readings left out"),
        (trace.reordered, "Readings put back in order of time"),
    ):
        if count:
            yield f"{what}: {count:,}."


def _trend(trend: Trend, trace: Trace) -> str:
    if trend.verdict == "none":
        return "No trend."
    if trend.verdict == "wandering":
        return "No trend, but the level wanders."
    span = format_duration(trace.span) if trace.cadence else f"{len(trace):,} readings"
    change = number(float(f"{abs(trend.change):.3g}"))
    return f"{trend.verdict.capitalize()} trend, by about {change} in {span}."


def _period(found: SensorFindings) -> str:
    season, trace = found.study.season, found.series
    if season is None:
        return f"Unknown: {found.study.skipped['period']}."

    def length(readings: int) -> str:
        seconds = f" ({format_duration(readings * trace.cadence)})" if trace.even and trace.cadence else ""
        return f"{readings:,} readings{seconds}"

    rhythm = f"a loose rhythm of about {length(season.rhythm)}" if season.rhythm else ""
    if season.period is None:
        return f"No fixed period, but {rhythm}." if rhythm else "No period."
    if season.given and season.kruskal_wallis and not season.kruskal_wallis.seasonal:
        return f"Taken as {length(season.period)}, though the Kruskal-Wallis test does not confirm it."
    share = min(max((parts.r2_season for parts in found.study.decompositions.values()), default=0.0), 1.0)
    if share < _FAINT:
        ripple = f"A ripple repeats every {length(season.period)}, but is under {_FAINT:.0%} of the variation."
        return f"It has {rhythm}. {ripple}" if rhythm else ripple
    also = f" It also has {rhythm}." if rhythm else ""
    return f"Repeats every {length(season.period)}, which is {_percent(share)} of the variation.{also}"


def _contest(validation: Validation) -> Iterator[Line]:
    winner, chosen = validation.scores[0], validation.chosen
    yield "Winner", winner.spec
    yield "", f"On the held-out last 10% ({validation.held_out:,} of the readings) {_margins(winner)}."
    if chosen.spec == AUTO:
        yield "Use", f"auto. {_WHY_AUTO[validation.reason]}"
    elif chosen is winner:
        yield "Use", "The winner, which also led auto on the readings before."
    else:
        yield "Use", chosen.spec
        yield "", f"Unlike the winner it also led auto on the readings before. Here {_margins(chosen)}."


def _margins(score: Score) -> str:
    over_auto = "" if score.spec == AUTO else f", and {_compared(score.against_auto)} auto's"
    return f"its error is {_compared(score.against_naive)} naive's (repeating the last reading){over_auto}"


def _compared(ratio: float) -> str:
    if abs(ratio - 1) < 5e-4:
        return "the same as"
    return (
        f"{number(ratio, 2)} times" if ratio >= 2 else f"{_percent(abs(ratio - 1))} {'below' if ratio < 1 else 'above'}"
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if 0.1 <= share < 0.99 else f"{share:.1%}"


def forecast_rows(found: SensorFindings) -> Iterator[tuple[str, str, str, str]]:
    """Time, forecast, lower and upper for each step ahead, by the model to use."""
    if found.study.validation is None:
        return
    trace, ahead = found.series, found.study.validation.forecast
    for step, row in enumerate(zip(ahead.mean, ahead.lower, ahead.upper, strict=True), 1):
        mean, lower, upper = (number(value, 7) for value in row)
        yield moment(float(trace.times[-1] + step * trace.cadence), trace.dated), mean, lower, upper


def _forecast_lines(found: SensorFindings) -> Iterator[Line]:
    if found.study.validation:
        yield "Forecast", f"With the {100 * found.study.validation.forecast.level:g}% interval:"
        yield from (("", "{}  {}  ({} to {})".format(*row)) for row in forecast_rows(found))


def channel_lines(channels: Channels) -> Iterator[Line]:
    share = channels.components.shares[0]
    yield "PCA", f"One component carries {_percent(share)} of the variation of {len(channels.sensors)} channels."
    if not channels.ties:
        yield "Tied", "No channels move together tightly."
    for tie in channels.ties:
        yield "Tied", f"{', '.join(tie.sensors)} move together ({_percent(tie.leading_share)})."


def leading_title(tie: Tie) -> str:
    more = len(tie.sensors) - _MOST_IN_A_TITLE
    return f"Leading component of {', '.join(tie.sensors[:_MOST_IN_A_TITLE])}" + f" and {more:,} more" * (more > 0)


def blend_line(tie: Tie) -> Line:
    weights = ", ".join(f"{name} {weight:.2f}" for name, weight in zip(tie.sensors, tie.loadings, strict=True))
    return "Loadings", f"{weights}. It is given in the units of {tie.sensors[0]}."
