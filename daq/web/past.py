"""Past runs as the page shows them, each with the rig that it was recorded with."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

from daq.archive import Entry, Revised, issued, listing_warnings, newest_runs, revised, verify_run
from daq.recording import Boot, Recording, RunInfo
from daq.recording.manifest import run_ids
from daq.reports.findings import stored_summary
from daq.reports.replicates import compare
from daq.rig import Rig, parse_rig
from daq.stations import Summary
from daq.web.journal import read_journal
from daq.web.overall import overall
from daq.web.scene import scene
from drivers.clock import SECOND
from drivers.errors import InputError

MOST_ENTRIES = 100_000


def listing(recording: Recording) -> dict[str, Any]:
    """Every run at its newest revision, newest first, and a sentence for each that cannot be shown so."""
    found = newest_runs(recording)
    listed = {run.id for run, _ in found}
    unreadable = [f"runs/{id}.json cannot be read." for id in run_ids(recording.folder) if id not in listed]
    unreadable += listing_warnings(recording)
    for run, revision in found:
        if revision is None:
            unreadable.append(f"The revisions of run {run.id} do not verify. It is listed as it was recorded.")
    return {"runs": [_brief(run, revision) for run, revision in reversed(found)], "unreadable": unreadable}


def details(recording: Recording, shown: Revised) -> dict[str, Any]:
    """All of a run's page, but for its trends. `recording` is the one that the run was recorded in."""
    run = shown.run
    journal, left_out = read_journal(shown.recording, run.start, run.closed, MOST_ENTRIES)
    return _drawable(shown) | {
        "results": _results(run),
        "journal": journal,
        "left_out": left_out,
        "newest": shown.newest,
        "history": [_entry(entry) for entry in _history(recording, run.id)],
        "problems": verify_run(recording, run.id),
    }


def comparison(runs: Sequence[Revised]) -> dict[str, Any]:
    """The runs, and a row for each of their results. No run that has been changed goes into a mean."""
    for shown in runs:
        if shown.run.hash and (problems := shown.recording.verify(shown.run.id, holes=False)):
            raise InputError(f"run {shown.run.id} cannot be compared, since {problems[0]}. Restore it from a copy.")
    rows = [
        {
            "station": row.station,
            "label": row.label,
            "unit": row.unit,
            "figures": [figure and figure.model_dump() for figure in row.figures],
            "mean": row.mean and row.mean.model_dump(),
            "spread": row.spread,
        }
        for row in compare([_summaries(shown.run) for shown in runs])
    ]
    return {"runs": [_drawable(shown) for shown in runs], "results": rows}


def boot_of(shown: Revised) -> Boot:
    """The start of the service whose rig gave the run's results."""
    return shown.recording.boots(shown.run.start, shown.run.stop)[-1]


@lru_cache(maxsize=8)
def recorded_rig(text: str) -> Rig | None:
    try:
        return parse_rig(text)
    except InputError:
        return None


def _brief(run: RunInfo, revision: int | None) -> dict[str, Any]:
    result = overall(_summaries(run))
    return {
        "id": run.id,
        "start": run.start / SECOND,
        "stop": run.stop and run.stop / SECOND,
        "specimen": run.specimen,
        "operator": run.operator,
        "fields": run.fields,
        "settings": run.settings,
        "closed": run.results is not None,
        "hash": run.hash,
        "revision": revision,
        "verdict": result and result["verdict"],
        "overall": result,
    }


def _drawable(shown: Revised) -> dict[str, Any]:
    boot = boot_of(shown)
    end = shown.run.stop or shown.recording.span()[1]
    return {
        "run": _brief(shown.run, shown.number),
        "end": end / SECOND,
        "scene": scene(boot.meta, recorded_rig(boot.rig_text)),
    }


def _summaries(run: RunInfo) -> dict[str, Summary]:
    stored = {name: results["summary"] for name, results in (run.results or {}).items()}
    return {name: stored_summary(summary) for name, summary in stored.items() if summary}


def _results(run: RunInfo) -> dict[str, Any]:
    """As they were stored, with what an earlier release left out of a summary."""
    results = dict(run.results or {})
    for name, summary in _summaries(run).items():
        results[name] = results[name] | {"summary": summary.model_dump()}
    return results


def _history(recording: Recording, id: str) -> list[Entry]:
    """Amendments and issued reports, oldest first. What is wrong with any is among the run's problems."""
    entries = []
    with suppress(InputError):
        entries += revised(recording, id).history
        entries += [entry for entry, _ in issued(recording, id)]
    return sorted(entries, key=lambda entry: entry.number)


def _entry(entry: Entry) -> dict[str, Any]:
    return entry.model_dump(include={"number", "by", "reason", "changes", "file"}) | {"time": entry.time / SECOND}
