"""The result of a whole test, from its stations' summaries."""

from collections.abc import Mapping
from typing import Any

ORDER = (
    ("fail", "specimen"),
    ("fail", "validity"),
    ("undetermined", "specimen"),
    ("undetermined", "validity"),
    ("pass", "specimen"),
    ("pass", "validity"),
)
"""Which verdict governs. A specimen does not pass in a test that is invalid."""


def overall(summaries: Mapping[str, Mapping[str, Any] | None]) -> dict[str, Any] | None:
    """The worst verdict, with the station that `governs` it. Among equals, a summary of the whole test speaks."""
    judging = {name: summary for name, summary in summaries.items() if summary and summary.get("verdict")}
    if not judging:
        return None
    station = min(judging, key=lambda name: _rank(judging[name]))
    summary = judging[station]
    governs = summary.get("data", {}).get("governs")
    return {
        "verdict": summary["verdict"],
        "judges": summary.get("judges", "specimen"),
        "status": summary["status"],
        "station": station,
        "governs": governs if isinstance(governs, str) and governs in summaries else station,
    }


def _rank(summary: Mapping[str, Any]) -> tuple[int, bool]:
    return ORDER.index((summary["verdict"], summary.get("judges", "specimen"))), not summary.get("overall")
