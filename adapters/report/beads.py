"""The report's beads: what is not good, each part, each reference, and how each job has moved."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from adapters.report.subject import Subject, short
from adapters.web.beads import Kept, control_chart
from adapters.web.charts import Band, Chart, Rule, Series
from adapters.web.page import Block, Columns, Heading, Markup, Table, embed
from stream.detectors.numbers import show
from stream.events import Bead
from stream.welding.references import word_beads
from stream.welding.wording import MEASURES

_GRAVEST_FIRST = ("faulty", "not judged", "good")
_MOST_ROWS, _MOST_DRAWN, _MOST_EARLIER, _MOST_JOBS, _MOST_POINTS = 5000, 400, 20, 12, 60_000
_TERMS = (
    "Good means steady, and at the levels of the reference that is named; it is no inspection of the weld. "
    "The charts' bands for spread and energy serve to show wear, and a good bead can lie outside them. "
    "Energy is the integral of instantaneous power. As in ISO/TR 18491, arc energy is that over the bead's length, "
    "and heat input is arc energy times the thermal efficiency, given only where one is set."
)


def _tally(verdicts: Sequence[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(f"{counts[each]:,} {each}" for each in ("good", "faulty", "not judged") if counts[each])


def _table(header: Sequence[str], rows: Sequence[Sequence[str]], share: float) -> Iterator[Block]:
    """Without the columns that are empty."""
    listed = rows[: max(round(_MOST_ROWS * share), 1)]
    used = [place for place in range(len(header)) if any(row[place] for row in listed)]
    if len(listed) < len(rows):
        yield f"The first {len(listed):,} of {len(rows):,}. --beads and `foreband beads list` give them all."
    yield Table(
        [header[place] for place in used], [[row[place] for place in used] for row in listed], filtered=len(rows) > 10
    )


def bead_blocks(beads: Mapping[int, Bead], subject: Subject, share: float) -> Iterator[Block]:
    """`share` scales down what takes room. Where not all fit, the good ones are left out first."""
    ranked = sorted(beads, key=lambda number: _GRAVEST_FIRST.index(beads[number].verdict))
    several = len({each.cell for each in beads.values()}) > 1
    yield from (Heading("Beads"), f"{_tally([each.verdict for each in beads.values()])}. {_TERMS}")
    if doubted := [beads[number] for number in ranked if beads[number].verdict != "good"]:
        header = "Verdict", "Cell", "Bead", "Part", "Job", subject.heading("Start"), "File", "Reference", "Why"
        rows = [
            (
                e.verdict,
                short(e.cell) * several,
                f"{e.bead}",
                e.part,
                e.job,
                subject.when(e.start),
                e.file,
                e.reference,
                "; ".join(e.reasons),
            )
            for e in doubted
        ]
        yield from (Heading("Beads that are not good"), *_table(header, rows, share))
    yield from _parts(list(beads.values()), several, share)
    yield from _references(list(beads.values()), share)
    yield from _control_charts(list(beads.values()), share)
    kept, listed = Kept(beads), ranked[: max(round(_MOST_DRAWN * share), 1)]
    earlier = {number: kept.earlier(number)[-round(_MOST_EARLIER * share) or -1 :] for number in listed}
    records = [kept.row(number) | {"earlier": earlier[number]} for number in listed]
    traces = {each: kept.trace(each) for number in listed for each in (number, *earlier[number])}
    rest = f"{len(listed):,} are listed" if len(listed) < len(beads) else "All are listed"
    yield from (Heading("Bead by bead"), f"{rest}, the faulty first. Click one to see it over its job's earlier beads.")
    yield Markup(f'<div class="panel beads" data-beads>{embed({"beads": records, "traces": traces})}</div>')


def _parts(beads: Sequence[Bead], several: bool, share: float) -> Iterator[Block]:
    parts = defaultdict(list)
    for bead in beads:
        parts[bead.part].append(bead)
    if not any(parts):
        return
    rows = []
    for part, own in parts.items():
        cells = {cell: [each.bead for each in own if each.cell == cell] for cell in dict.fromkeys(e.cell for e in own)}
        made = "; ".join(f"{cell}: " * several + word_beads(numbers) for cell, numbers in cells.items())
        verdicts, notes = [each.verdict for each in own], dict.fromkeys(note for each in own for note in each.notes)
        verdict = min(verdicts, key=_GRAVEST_FIRST.index)
        rows.append((part or "(no part)", verdict, _tally(verdicts), short(made), short("; ".join(notes))))
    yield from (
        Heading("Parts"),
        "A part has the verdict of its worst bead in this report. Beads that were never made are not missed.",
    )
    yield from _table(
        ("Part", "Verdict", "Of", "Beads", "Notes"), sorted(rows, key=lambda row: _GRAVEST_FIRST.index(row[1])), share
    )


def _references(beads: Sequence[Bead], share: float) -> Iterator[Block]:
    """One that is still being made gains a bead at a time, and is listed as it last stood."""
    found: dict[tuple[str, str], list[tuple[Bead, int]]] = defaultdict(list)
    for bead in (each for each in beads if any(point.centre for point in each.chart.values())):
        own = found[bead.cell, bead.job]
        place = next(
            (at for at, (last, _) in enumerate(own) if last.reference == bead.reference or _has_grown(last, bead)),
            len(own),
        )
        own[place : place + 1] = [(bead, 1 + (own[place][1] if place < len(own) else 0))]
    rows = [
        (short(cell), job, bead.reference, *(_band(bead, name) for name in ("current", "voltage")), f"{count:,}")
        for (cell, job), own in found.items()
        for bead, count in own
    ]
    if rows:
        yield Heading("References")
        yield "Each is named after the beads that it is made of. Its first beads were held to those before them."
        yield from _table(("Cell", "Job", "Reference", "Current", "Voltage", "Beads judged"), rows, share)


def _has_grown(last: Bead, bead: Bead) -> bool:
    return bead.reference.endswith((f"-{last.bead}", f", {last.bead}")) and last.verdict != "faulty"


def _band(bead: Bead, name: str) -> str:
    if not (point := bead.chart.get(name)) or not point.centre:
        return ""
    return f"{show(point.centre, MEASURES[name][1], digits=4)} ({point.lower:.4g} to {point.upper:.4g})"


def _control_charts(beads: Sequence[Bead], share: float) -> Iterator[Block]:
    jobs: dict[tuple[str, str], list[Bead]] = defaultdict(list)
    for bead in beads:
        jobs[bead.cell, bead.job] += [bead] * bool(bead.chart)
    busiest = [job for job in sorted(jobs, key=lambda job: -len(jobs[job])) if len(jobs[job]) > 2]
    most = max(round(_MOST_POINTS * share / len(MEASURES) / max(len(busiest[:_MOST_JOBS]), 1)), 10)
    for cell, job in busiest[:_MOST_JOBS]:
        own, charts = jobs[cell, job][-most:], []
        for name, columns in control_chart(own).items():
            noun, unit = MEASURES[name]
            values = {key: np.array(column, float) for key, column in columns.items()}
            layers: list[Series | Band | Rule] = [Band("band", values["lower"], values["upper"])]
            layers += [
                Series("reference", values["centre"], "dashes", "model"),
                Series("bead", values["value"], "points"),
            ]
            layers += [Series("faulty", values["faulty"], "points", "alarm")] * bool(
                np.isfinite(values["faulty"]).any()
            )
            limits = {"procedure": values["least"], "": values["most"]}
            layers += [
                Series(label, each, "dashes", "ink") for label, each in limits.items() if np.isfinite(each).any()
            ]
            charts.append(Chart(f"{noun.capitalize()}, {unit}", values["bead"], layers, "bead", height=170))
        yield Heading(
            f"Control charts: {short(cell)}, job {short(job)}"
            + f", its last {most:,} beads" * (len(own) < len(jobs[cell, job]))
        )
        yield Columns(charts)
    if len(busiest) > _MOST_JOBS:
        yield f"Only the {_MOST_JOBS} busiest of {len(busiest):,} jobs are charted."
