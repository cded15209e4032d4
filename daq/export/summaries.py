"""The stations' results in the event that closes a run."""

from collections.abc import Iterator

from daq.pipeline import Results
from daq.stations.display import Summary


def summaries_in(results: Results) -> Iterator[tuple[str, str, Summary]]:
    """Run, station and summary."""
    for event in results.events:
        if event.closes_run:
            for station, result in event.data["results"].items():
                if result["summary"]:
                    yield event.data["run"]["id"], station, Summary.model_validate(result["summary"])
