"""Each station's results and graphs, in the order of the rig file."""

from collections.abc import Iterator

from daq.reports import numbers
from daq.reports.document import Block, Heading
from daq.reports.findings import Findings
from daq.reports.plots import draw_chart
from daq.reports.sections import summary as parts
from daq.reports.sections.grids import Cell, listing
from daq.stations import Summary
from drivers.quality import MEANINGS, Flag


def stations(found: Findings) -> Iterator[Block]:
    marks = [found.elapsed(mark.time) for mark in found.marks]
    for name, station in found.stations.items():
        summary = found.summaries.get(name) or Summary(title="")
        charts = [draw_chart(chart, found.trends[name], station["values"], marks) for chart in found.view(name).charts]
        yield Heading(found.title(name), 2)
        yield from parts.status(summary)
        yield from parts.figures(summary)
        if summary.verdict:  # its grounds follow it
            yield from (*parts.details(summary), *charts)
        else:
            yield from (*charts, *parts.details(summary))
        yield from _flagged(found, name)


def _flagged(found: Findings, station: str) -> Iterator[Block]:
    outputs = found.stations[station]["values"]
    alike: dict[tuple[str, bool, float], list[str]] = {}
    for name in found.view(station).headline:
        for (flag, missing), seconds in found.trends[station].flagged(name).items():
            alike.setdefault((flag, missing, round(seconds, 1)), []).append(outputs[name]["description"])
    rows: list[list[Cell]] = []
    if found.lost:
        rows.append(["All", "missing", "the recording has a gap", round(found.lost, 1)])
    for (flag, missing, seconds), names in alike.items():
        state = "missing" if missing else "flagged"
        rows.append([numbers.typeset("; ".join(names)), state, MEANINGS[Flag[flag.upper()]], seconds])
    return listing("Missing and flagged values", ["Values", "Were", "Because", "For [s]"], rows)
