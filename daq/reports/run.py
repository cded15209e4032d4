"""The report of one recorded run."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from daq import __version__
from daq.recording import Recording, RunInfo
from daq.reports import numbers, summary
from daq.reports.document import Block, Document, Facts, Heading, Notice, Paragraph
from daq.reports.findings import Findings, recomputed, recorded
from daq.reports.instruments import instruments
from daq.reports.plots import draw_chart
from daq.reports.trends import Trend
from daq.rig import Rig
from daq.stations import Summary, View
from drivers.clock import SECOND, micros
from drivers.errors import InputError
from drivers.quality import MEANINGS, Flag

MAX_ROWS = 300  # of a journal; the recording has them all


def describe_run(recording: Recording, run: RunInfo, rig: Rig | None = None) -> Document:
    if run.stop is None or run.results is None:
        raise InputError(f"run {run.id} is still open. Stop it, and ask again once it has closed.")
    boots = recording.boots(run.start, run.stop)
    found = recomputed(recording, run, rig) if rig else recorded(recording, run)
    meta, events = found.meta, found.events
    table, overdue = instruments(found.rig_text, datetime.fromtimestamp(run.stop // SECOND, UTC).date())
    subtitle = ", ".join(filter(None, (run.specimen, f"rig {meta['rig']}", f"run {run.id}")))
    named = f"{run.id}, recomputed" if rig else run.id
    document = Document("Test report", subtitle, f"Run {named}, SHA-256 {run.hash or 'not sealed'}")
    blocks = document.blocks
    if any(boot.meta.get("simulated") for boot in boots):
        blocks.append(Notice("SIMULATED", "These data come from simulators, and certify nothing.", "undetermined"))
    if rig:
        which = "the recorded rig file" if {boot.rig_text for boot in boots} == {rig.text} else "another rig file"
        limits = dict.fromkeys(event.text for event in events if event.kind in ("refused", "replay"))
        text = " ".join([f"These results were computed again from the raw samples, with {which}.", *limits])
        blocks.append(Notice("RECOMPUTED", text, "undetermined"))
    if problems := recording.verify(run.id):
        blocks.append(Notice("NOT VERIFIED", f"The run is not as it was sealed: {'; '.join(problems)}.", "fail"))
    if overdue:
        blocks.append(Notice("CALIBRATION OVERDUE", ", ".join(overdue), "undetermined"))
    if not rig and len({boot.rig_text for boot in boots}) > 1:
        text = "The service was restarted with another rig file during the run. This report shows the last."
        blocks.append(Notice("RIG CHANGED", text, "undetermined"))
    facts = {
        "Specimen": run.specimen,
        "Operator": run.operator,
        "Rig": ": ".join(filter(None, (meta["rig"], meta["description"]))),
        "Started": numbers.moment(run.start),
        "Duration": numbers.clock((run.stop - run.start) / SECOND),
    }
    blocks.append(Facts([(label, text) for label, text in (*facts.items(), *run.fields.items()) if text]))
    marks = [(event.time - run.start) / SECOND for event in events if event.kind == "mark" and event.time >= run.start]
    blocks += _stations(found, marks[:MAX_ROWS])
    blocks += _journal(found, run)
    blocks += [Heading("Instruments"), table, Heading("Traceability")]
    hashes = [("Run's hash", run.hash or "not sealed"), ("Rig file's hash", boots[-1].meta["rig_hash"])]
    hashes += [("Recomputed with", rig.hash)] if rig else []
    software = f"Measured with fluedaq {boots[-1].version}; reported with {__version__}"
    blocks.append(Paragraph(f"{summary.COVERAGE} The command fluedaq verify checks the recording against the hash."))
    blocks.append(Facts([*hashes, ("Software", software)]))
    return document


def _stations(found: Findings, marks: list[float]) -> Iterator[Block]:
    for name, trend in reversed(found.trends.items()):  # the final results first, then what they rest on
        station, result = found.meta["sources"][name], found.results.get(name, {})
        view, outputs = View(**station["view"]), station["values"]
        own = Summary(**result.get("summary") or {"title": station["method"]})
        yield Heading(own.title if len(found.trends) == 1 or name == own.title.lower() else f"{own.title} ({name})")
        yield from summary.results(own)
        charts, details = [draw_chart(chart, trend, outputs, marks) for chart in view.charts], summary.details(own)
        yield from (*details, *charts) if own.verdict else (*charts, *details)  # a verdict's grounds follow it
        for output, terms in result.get("budgets", {}).items():
            if terms:
                yield summary.budget(outputs[output]["description"], outputs[output]["unit"], terms)
        if unknown := ", ".join(station["unknown_u"]):
            yield Paragraph(f"The uncertainty leaves out {unknown}, for which none is known.")
        yield from _quality(trend, view, outputs)


def _quality(trend: Trend, view: View, outputs: dict[str, Any]) -> Iterator[Block]:
    found: dict[tuple[str, bool, float], list[str]] = {}
    for name in view.headline:
        for (flag, missing), seconds in trend.flagged(name).items():
            found.setdefault((flag, missing, round(seconds, 1)), []).append(outputs[name]["description"])
    rows: list[list[float | str | None]] = [
        ["; ".join(names), "missing" if missing else "flagged", MEANINGS[Flag[flag.upper()]], seconds]
        for (flag, missing, seconds), names in found.items()
    ]
    if rows:
        yield summary.grid("Missing and flagged values", ["Values", "Were", "Because", "For [s]"], rows)


def _journal(found: Findings, run: RunInfo) -> Iterator[Block]:
    def when(time: int) -> str:
        return numbers.clock((time - run.start) / SECOND)

    def listed(title: str, columns: list[str], rows: list[list[str]], otherwise: str) -> Iterator[Block]:
        yield summary.grid(title, ["Test time", *columns], rows[:MAX_ROWS]) if rows else Paragraph(otherwise)
        if len(rows) > MAX_ROWS:
            yield Paragraph(f"The recording holds {len(rows) - MAX_ROWS} more.")

    stops = [event.time for event in found.events if event.kind == "stop" and event.time < run.start]
    own = [event for event in found.events if event.time > max(stops, default=0) and not event.closes_run]
    gaps = [[when(event.time), event.text] for event in own if event.kind == "gap" and event.time > run.start]
    opening = next((event.data for event in own if event.kind == "start"), {})
    alarms = [
        ["before", name, alarm["priority"], alarm["state"], alarm["message"]]
        for name, alarm in opening.get("active_alarms", {}).items()
    ]
    zeros = [
        [when(micros(time)), channel, kind, numbers.number(signal, 6), numbers.number(value, 6)]
        for channel, points in opening.get("zeros", {}).items()
        for kind, (signal, value, time) in points.items()
    ]
    alarms += [[when(a.time), a.name, a.priority, a.state, numbers.typeset(a.message)] for a in found.alarms]
    said = [(e, f"{e.source}: {numbers.typeset(e.text)}" if e.source else e.text) for e in own if e.kind != "gap"]
    log = [[when(event.time), event.kind.replace("_", " "), text] for event, text in said]
    yield Heading("Alarms, gaps and events")
    yield from listed("Alarms", ["Alarm", "Priority", "State", "Message"], alarms, "There was no alarm.")
    yield from listed("Gaps", ["Gap"], gaps, "The service ran without a break.")
    columns = ["Channel", "Point", "Raw signal", "Reads as"]
    yield from listed("Zeros and spans at the start", columns, zeros, "No channel had been zeroed at the start.")
    yield from listed("Commands and events", ["Event", "Text"], log, "There were no events.")
