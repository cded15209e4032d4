"""The checks that were made of the measurement, and the sensors that were doubted."""

from collections.abc import Iterator

from daq.export.journal import clock
from daq.reports.document import Block, Paragraph
from daq.reports.findings import Findings
from daq.reports.sections import summary as parts
from daq.reports.sections.grids import listing


def checks(found: Findings) -> Iterator[Block]:
    yield from _doubts(found)
    for name, summary in found.summaries.items():
        yield from parts.checks(found.title(name), summary)


def _doubts(found: Findings) -> Iterator[Block]:
    rows = []
    for doubt in found.doubts:
        end = "the end" if doubt.get("to") is None else clock(int(doubt["to"]))
        reason = doubt.get("meaning") or doubt["reason"].replace("_", " ")
        rows.append([doubt["channel"], clock(int(doubt["from"])), end, reason, found.title(doubt["station"])])
    if rows:
        yield from listing("Doubted sensors", ["Sensor", "From", "To", "Reason", "In"], rows)
    elif any("doubted" in summary.data for summary in found.summaries.values()):
        yield Paragraph("No sensor was doubted.")
    else:
        yield Paragraph("This run holds no record of whether its sensors were doubted.")
