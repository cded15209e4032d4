"""The result of a whole test, as the page leads with it."""

from collections.abc import Mapping
from typing import Any

from daq.reports.overall import governing
from daq.stations import Summary


def overall(summaries: Mapping[str, Summary]) -> dict[str, Any] | None:
    """The verdict that the report leads with. A summary of the whole test may name the station that `governs` it."""
    if not (station := governing(summaries)):
        return None
    summary = summaries[station]
    named = summary.data.get("governs")
    if isinstance(named, str) and named in summaries:
        station = named
    return {"verdict": summary.verdict, "judges": summary.judges, "status": summary.status, "governs": station}
