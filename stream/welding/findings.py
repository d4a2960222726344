"""A fault goes to its channel, which shows it as evidence, and into the bead's record."""

import math

from stream.compiled.jit import State, step
from stream.detectors.evidence import BACK, LOST, NORMAL, OUTSIDE, OVERDUE, RETURNED, write_quote
from stream.welding.layout import (
    BURNING,
    DURATION_OFF,
    LEVEL,
    LONG,
    MEASURED,
    OUTAGE,
    RATE_OFF,
    SHORT_DURATION,
    SHORT_RATE,
    STUBBING,
    SURGE,
    SURGED,
    UNSTABLE,
    assign,
)

HOLD = 0.3  # seconds for which a fault that has passed still stands
LONG_HOLD = 5.0  # for faults that come in a run, so that the run is one alarm
_RUN = 2.5  # seconds after one fault in which another makes a run


@step
def quote(cell: State, role: int, kind: int, value: float, lower: float, upper: float, span: float) -> State:
    finding, fault = cell.findings[role], cell.bead.faults[kind * MEASURED + role]
    if finding.kind == 0:
        finding.kind, finding.value, finding.lower, finding.upper, finding.span = kind, value, lower, upper, span
    if fault.count == 0:
        time = cell.bead.end if kind == OUTAGE else cell.time  # when the arc went out, and not when that was known
        fault.at, fault.value, fault.lower, fault.upper = time - cell.bead.start, value, lower, upper
    fault.count, fault.span = fault.count + 1, max(fault.span, span)
    finding.is_back = False
    finding.hold = max(finding.hold, LONG_HOLD if finding.echo > 0.0 else HOLD)
    return finding


@step
def _gauge_of(kind: int, role: int) -> int:
    if kind == LEVEL:
        return LONG + role
    return (
        SURGE if kind == SURGED else SHORT_RATE if kind == RATE_OFF else SHORT_DURATION if kind == DURATION_OFF else -1
    )


@step
def _is_within(cell: State, gauge: int, lower: float, upper: float) -> bool:
    """Whether a burning arc shows that measure in the band."""
    gauge = gauge - LONG if LONG <= gauge < SURGE and math.isnan(cell.values[gauge]) else gauge
    return bool(cell.settled and cell.arc.phase == BURNING and lower <= cell.values[gauge] <= upper)


@step
def _is_back(cell: State, finding: State) -> bool:
    if finding.gauge >= 0:
        return _is_within(cell, finding.gauge, 0.0 if finding.gauge == SURGE else finding.lower, finding.upper)
    is_burning = cell.arc.phase == BURNING and cell.arc.dark == 0.0 and cell.arc.short == 0.0
    if finding.kind == UNSTABLE:
        return bool(is_burning and cell.unstable < HOLD)
    return bool(is_burning and (finding.kind == OUTAGE or finding.kind == STUBBING))


@step
def show(cell: State, role: int, time: float, weight: float, evidence: State) -> None:
    """A hold runs down in the channel's own readings, which may come a block later than the fault was found."""
    finding, former = cell.findings[role], cell.findings[role].former
    if finding.kind != 0 or finding.is_accepted:
        finding.gauge = _gauge_of(finding.kind, role) if finding.kind != 0 else finding.gauge
        finding.is_back = not finding.lasting and (finding.is_back or _is_back(cell, finding))
        evidence.state, evidence.way, evidence.size = OUTSIDE, finding.kind, finding.value
        evidence.asks, evidence.age = OVERDUE * finding.is_accepted, math.inf if finding.is_accepted else 0.0
        evidence.began, evidence.is_returning = time, former.lower < finding.value < former.upper
        write_quote(evidence.quote, finding.kind, time, finding.value, finding.lower, finding.upper, finding.span)
    else:
        evidence.state = NORMAL if not finding.was_shown else BACK if finding.is_back else LOST
        finding.is_back = False
    if former.upper > 0.0 and former.gauge >= 0 and not finding.is_accepted:
        evidence.asks = RETURNED * _is_within(cell, former.gauge, former.lower, former.upper)
    finding.was_shown, finding.is_accepted = finding.kind != 0, False
    if finding.kind != 0 and not finding.lasting:
        finding.hold -= weight
        if finding.hold <= 0.0:
            finding.kind, finding.echo = 0, _RUN
    finding.echo -= weight


def report(cell: State, role: int, kind: int, value: float, band: tuple[float, float], span: float) -> None:
    """`quote`, for Python."""
    finding, fault = cell["findings"][role], cell["bead"]["faults"][kind * MEASURED + role]
    if not finding["kind"]:
        assign(finding, kind=kind, value=value, lower=band[0], upper=band[1], span=span)
    if not fault["count"]:
        assign(fault, at=cell["time"] - cell["bead"]["start"], value=value, lower=band[0], upper=band[1], span=span)
    fault["count"] += 1
    finding["hold"] = max(finding["hold"], HOLD)


def forgive(cell: State) -> None:
    """End every standing fault, as one that has been taken for normal."""
    findings = cell["findings"]
    findings["is_accepted"] = findings["lasting"] & (findings["kind"] != 0)
    findings["kind"] = findings["hold"] = findings["lasting"] = 0
    cell["lasted"] = cell["unstable"] = 0.0
