"""Compares a folder's seals with those that the database received when the runs were sealed."""

from datetime import UTC, datetime

import psycopg

from daq.collector.database import Database
from daq.recording import Recording, RunInfo
from daq.recording.run_files import files_of
from drivers.errors import DeviceError


def seal_problems(database: Database, recording: Recording, run: RunInfo) -> list[str]:
    """What speaks against a run's seal; nothing if it is the only one that the database has had for that run.

    Raises `DeviceError` if the database cannot be asked, since that says nothing about the run.
    """
    if not run.hash:  # the check of the folder itself reports that
        return []
    rig = run.rig or _rig_in_files(recording, run)
    seals = _seals(database, rig, run.id)
    if not seals:
        return [f"the database has no seal for this run of the rig {rig}"]
    first, received = seals[0]
    if first != run.hash:
        return [f"its seal is not the one that the database received on {_shown(received)}, which is {first}"]
    return [f"the database received another seal for it on {_shown(time)}: {seal}" for seal, time in seals[1:]]


def _rig_in_files(recording: Recording, run: RunInfo) -> str:
    """Release 0.1.0 left the rig's name out of a manifest."""
    segments = files_of(recording.folder, run)
    return str(segments[-1].head.boot.meta["rig"]) if segments else ""


def _seals(database: Database, rig: str, id: str) -> list[tuple[str, datetime]]:
    query = "SELECT seal, received FROM seals WHERE rig = %s AND run = %s ORDER BY received"
    try:
        with psycopg.connect(database.options) as connection:
            return connection.execute(query, [rig, id]).fetchall()
    except psycopg.errors.UndefinedTable:
        raise DeviceError(f"The database at {database.name} has no seals: no collector has used it.") from None
    except psycopg.Error as error:
        raise DeviceError(database.explain(error)) from None


def _shown(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
