"""The result of a whole test, as the page leads with it."""

from collections.abc import Mapping
from typing import Any

from daq.reports.overall import governing
from daq.stations import Summary


def overall(summaries: Mapping[str, Summary], running: bool = False) -> dict[str, Any] | None:
    """The verdict that the report leads with. A summary of the whole test may name the station that `governs` it."""
    if not (station := governing(summaries)):
        return None
    undecided = [name for name, summary in summaries.items() if summary.overall and not summary.verdict]
    if running and undecided and summaries[station].verdict == "pass":  # a part that has passed is not yet the whole
        station = undecided[0]
    summary = summaries[station]
    named = summary.data.get("governs")
    if isinstance(named, str) and named in summaries:
        station = named
    return {"verdict": summary.verdict, "judges": summary.judges, "status": summary.status, "governs": station}
