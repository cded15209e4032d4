"""A run's first page: what limits the report, the overall result, and what was tested for whom."""

from collections.abc import Iterator

from daq.export.journal import clock
from daq.reports import numbers
from daq.reports.details import Details
from daq.reports.document import Block, Facts, Notice, Paragraph
from daq.reports.findings import Findings
from daq.reports.labels import Labels
from daq.reports.names import some
from daq.reports.overall import governing
from daq.reports.sections import summary as parts
from daq.reports.sections.grids import grid
from daq.reports.sections.instruments import overdue
from drivers.quality import MEANINGS, Flag

MOST_FIGURES = 14  # of a station, on the first page
MOST_STATIONS = 3


def notices(found: Findings, details: Details) -> Iterator[Notice]:
    if any(boot.meta.get("simulated") for boot in found.boots):
        yield Notice("SIMULATED", "These data come from simulators, and certify nothing.", "undetermined")
    rigs = {boot.rig_text for boot in found.boots}
    if found.recomputed:
        which = "the recorded rig file" if rigs == {found.rig_text} else "another rig file"
        limits = dict.fromkeys(event.text for event in found.events if event.kind in ("refused", "replay"))
        text = " ".join([f"These results were computed again from the raw samples, with {which}.", *limits])
        yield Notice("RECOMPUTED", text, "undetermined")
    elif len(rigs) > 1:
        text = "The rig file changed during the run. The constants and instruments listed are those at its end."
        yield Notice("RIG CHANGED", text, "undetermined")
    if found.record.problems:
        yield Notice("NOT VERIFIED", f"The run does not verify: {'; '.join(found.record.problems)}.", "fail")
    if found.lost:
        yield Notice("GAP", f"The recording lacks {found.lost:.1f} s. The journal says when and why.", "undetermined")
    if late := overdue(found.rig_table, details.local(found.stop).date()):
        yield Notice("CALIBRATION OVERDUE", some(late), "undetermined")


def result(found: Findings) -> Iterator[Block]:
    if station := governing(found.summaries):
        yield from _verdicts(found, station)
    else:
        yield from _measurements(found)
    yield from map(Paragraph, reservations(found))


def reservations(found: Findings) -> Iterator[str]:
    if doubted := list(dict.fromkeys(doubt["channel"] for doubt in found.doubts)):
        yield f"The readings of these sensors were doubted: {some(doubted)}."
    failed = [name for name, own in found.summaries.items() if any(c.outcome == "failed" for c in own.checks)]
    if failed:
        yield f"A check of the measurement failed in: {'; '.join(map(found.title, failed))}."


def _verdicts(found: Findings, station: str) -> Iterator[Block]:
    leading = found.summaries[station]
    assert leading.verdict
    yield Notice(parts.verdict(leading), numbers.typeset(leading.status), leading.verdict, large=True)
    if leading.overall or leading.judges == "validity":
        yield from _main_figures(found, station)
    judging = {name: own for name, own in found.summaries.items() if own.verdict}
    if len(judging) > 1:
        yield Paragraph(f"The result is governed by: {found.title(_governor(found, station))}.")
        others = {name: own for name, own in judging.items() if name != station}
        rows = [[found.title(name), parts.verdict(own), numbers.typeset(own.status)] for name, own in others.items()]
        yield grid("", ["Also judged", "Result", "Finding"], rows)


def _governor(found: Findings, station: str) -> str:
    """A summary of the whole test may name the station that decided it."""
    named = found.summaries[station].data.get("governs")
    return named if isinstance(named, str) and named in found.summaries else station


def _measurements(found: Findings) -> Iterator[Block]:
    if not found.summaries:
        yield Paragraph("No result was computed in this run. Its readings follow.")
        return
    for station in _leading(found):
        yield Paragraph(f"{found.title(station)}. {numbers.typeset(found.summaries[station].status)}".strip())
        yield from _main_figures(found, station)
    yield Paragraph("This test gives measurements. No criterion was applied, so there is no verdict.", small=True)


def _leading(found: Findings) -> list[str]:
    """With no verdict, the last station that sums the test up leads, or else those whose values no other reads."""
    summaries = found.summaries
    computed = [name for name in found.meta["sources"] if name in summaries]
    whole = [name for name in computed if summaries[name].overall]
    with_a_sentence = [name for name in computed if summaries[name].status]
    if summing_up := whole or with_a_sentence:
        return summing_up[-1:]
    read = {reference.partition(".")[0] for reference in found.inputs if "." in reference}
    return [name for name in summaries if name not in read][:MOST_STATIONS] or computed[-1:]


def _main_figures(found: Findings, station: str) -> Iterator[Block]:
    """With the flags of the values that they rest on, so that the first page is no surer than the rest."""
    summary = found.summaries[station]
    yield from parts.figures(summary.model_copy(update={"figures": summary.figures[:MOST_FIGURES]}))
    flagged = (found.trends[station].flagged(name) for name in found.view(station).headline)
    flags = dict.fromkeys(flag for seconds in flagged for flag, missing in seconds if not missing)
    if flags:
        reasons = "; ".join(MEANINGS[Flag[flag.upper()]] for flag in flags)
        yield Paragraph(f"Values were flagged during the run: {reasons}.")


def particulars(found: Findings, details: Details) -> Facts:
    run = found.run
    labels = Labels.of(run)
    rows = [
        ("Client", labels.client),
        ("Specimen", run.specimen),
        ("Method", labels.method or details.settings.method),
        *labels.others,
        ("Place of the test", details.settings.location),
        ("Started", details.moment(run.start)),
        ("Ended", f"{details.moment(found.stop)}, after {clock(found.duration)}"),
        ("Operator", run.operator),
        ("Rig", ": ".join(filter(None, (found.meta["rig"], found.meta["description"])))),
    ]
    return Facts([(label, text) for label, text in rows if text])
