"""Beads as the dashboard and the report show them: a table, and each bead over the band of its job's earlier ones."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import Any

from pydantic import Field

from adapters.web.page import Block, Heading, Markup, embed
from stream.events import Bead, BeadVerdict
from stream.settings.section import Section
from stream.welding.ledger import Ledger

_MOST_EARLIER, _MOST_SEARCHED = 20, 200
_LIKE_LENGTH = 2.0  # times as long or as short; a job's tacks are no yardstick for its seams
_MOST_REPORTED = 500


class BeadQuery(Section):
    offset: int = Field(0, ge=0)
    limit: int = Field(100, ge=0, le=1000)
    cell: str | None = None
    verdict: BeadVerdict | None = None
    number: int | None = Field(None, ge=1)


class _Kept:
    """Beads by their numbers, which count through all cells."""

    def __init__(self, beads: Collection[Bead], last: int) -> None:
        self.beads = dict(enumerate(beads, last - len(beads) + 1))
        self._good: dict[tuple[str, str], list[int]] = defaultdict(list)
        for number, bead in self.beads.items():
            if bead.verdict != "faulty":
                self._good[bead.cell, bead.job].append(number)

    def earlier(self, number: int) -> list[int]:
        bead = self.beads[number]
        numbers = self._good[bead.cell, bead.job]
        before = numbers[: bisect.bisect_left(numbers, number)][-_MOST_SEARCHED:]
        alike = (each for each in before if 1 / _LIKE_LENGTH < self.beads[each].duration / bead.duration < _LIKE_LENGTH)
        return list(alike)[-_MOST_EARLIER:]

    def row(self, number: int) -> dict[str, Any]:
        return {"number": number, **self.beads[number].to_dict()}

    def trace(self, number: int) -> dict[str, Any]:
        bead = self.beads[number]
        return {"step": bead.trace_step, "current": bead.current_trace, "voltage": bead.voltage_trace}


def list_beads(ledger: Ledger, query: BeadQuery) -> dict[str, Any]:
    """Newest first. One that is asked for by number comes with its trace, and those of its job's earlier beads."""
    kept = _Kept(ledger.after(0), ledger.count)
    numbers = [
        number
        for number, bead in reversed(kept.beads.items())
        if query.cell in (None, bead.cell) and query.verdict in (None, bead.verdict) and query.number in (None, number)
    ]
    rows = [kept.row(number) for number in numbers[query.offset : query.offset + query.limit]]
    if query.number and rows:
        rows[0] |= {"trace": kept.trace(query.number), "earlier": list(map(kept.trace, kept.earlier(query.number)))}
    return {"total": len(numbers), "verdicts": dict(ledger.verdicts), "beads": rows}


def report_blocks(beads: Collection[Bead], share: float) -> Iterator[Block]:
    """`share` scales down what takes room. Where not all fit, the good ones are left out first."""
    if not beads:
        return
    kept = _Kept(beads, len(beads))
    ranked = sorted(kept.beads, key=lambda number: (kept.beads[number].verdict == "good", -number))
    listed = sorted(ranked[: max(round(_MOST_REPORTED * share), 1)])
    earlier = {number: kept.earlier(number)[-round(_MOST_EARLIER * share) or -1 :] for number in listed}
    rows = [kept.row(number) | {"earlier": earlier[number]} for number in listed]
    traces = {each: kept.trace(each) for number in listed for each in (number, *earlier[number])}
    counts = Counter(bead.verdict for bead in beads)
    tally = ", ".join(f"{counts[each]:,} {each}" for each in ("good", "faulty", "not judged") if counts[each])
    rest = f" {len(listed):,} are listed, those that are not good first; --beads writes them all." * (
        len(listed) < len(beads)
    )
    yield Heading("Beads")
    yield f"{tally}.{rest} Click a bead to see it over its job's earlier ones."
    yield Markup(f'<div class="panel beads" data-beads>{embed({"beads": rows, "traces": traces})}</div>')
