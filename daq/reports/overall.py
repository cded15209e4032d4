"""The result of a whole test, from its stations' summaries."""

from collections.abc import Mapping

from daq.stations import Summary

ORDER = (
    ("fail", "specimen"),
    ("fail", "validity"),
    ("undetermined", "specimen"),
    ("undetermined", "validity"),
    ("pass", "specimen"),
    ("pass", "validity"),
)
"""Which verdict governs. A specimen does not pass in a test that is invalid."""


def governing(summaries: Mapping[str, Summary]) -> str | None:
    """The station with the worst verdict, if any has one. Among equals, a summary of the whole test speaks.

    That summary may list stations that it `speaks_for`: it has weighed them, and found nothing that counts against
    the test. An uninsulated door fails its insulation, for instance, and still passes the classes sought.
    """
    weighed = {name for summary in summaries.values() if summary.overall for name in summary.data.get("speaks_for", ())}
    ranks = {
        station: (ORDER.index((summary.verdict, summary.judges)), not summary.overall)
        for station, summary in summaries.items()
        if summary.verdict and station not in weighed
    }
    return min(ranks, key=ranks.__getitem__, default=None)
