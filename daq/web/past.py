"""Past runs as the page shows them, each with the rig that it was recorded with."""

from functools import lru_cache
from typing import Any

from daq.recording import Boot, Recording, RunInfo
from daq.rig import Rig, parse_rig
from daq.web.journal import read_journal
from daq.web.overall import overall
from daq.web.scene import scene
from drivers.clock import SECOND
from drivers.errors import InputError

MOST_ENTRIES = 100_000


def brief(run: RunInfo) -> dict[str, Any]:
    """A row of the list of runs."""
    result = overall({name: results["summary"] for name, results in (run.results or {}).items()})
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
        "revision": 0,
        "verdict": result and result["verdict"],
        "overall": result,
    }


def details(recording: Recording, run: RunInfo) -> dict[str, Any]:
    """All of a run's page, but for its trends."""
    journal, left_out = read_journal(recording, run.start, run.closed, MOST_ENTRIES)
    boot = boot_of(recording, run)
    return {
        "run": brief(run),
        "results": run.results or {},
        "journal": journal,
        "left_out": left_out,
        "end": (run.stop or recording.span()[1]) / SECOND,
        "scene": scene(boot.meta, recorded_rig(boot.rig_text)),
    }


def boot_of(recording: Recording, run: RunInfo) -> Boot:
    """The start of the service whose rig gave the run's results."""
    return recording.boots(run.start, run.stop)[-1]


@lru_cache(maxsize=8)
def recorded_rig(text: str) -> Rig | None:
    try:
        return parse_rig(text)
    except InputError:
        return None
