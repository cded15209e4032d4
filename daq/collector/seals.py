"""Compares a folder's seals with those that the database received when the runs were sealed."""

from datetime import UTC, datetime
from pathlib import Path

import psycopg

from daq.collector.database import Database
from daq.recording import Recording, RunInfo
from daq.recording.run_files import files_of
from drivers.errors import DeviceError


class Witness:
    """Whoever can change a folder can seal it anew, but cannot change what the database heard at the time."""

    def __init__(self, url: str, password_file: Path | None = None) -> None:
        self._database = Database.at(url, password_file)

    def problems(self, recording: Recording, run: RunInfo) -> list[str]:
        """What speaks against a run's seal; nothing if it is the only one that the database has had for that run.

        Raises `DeviceError` if the database cannot be asked, since that says nothing about the run.
        """
        if not run.hash:  # the check of the folder itself reports that
            return []
        rig = run.rig or _rig_in_files(recording, run)
        seals = self._seals(rig, run.id)
        if not seals:
            return [f"the database has no seal for this run of the rig {rig}"]
        first, received = seals[0]
        if first != run.hash:
            return [f"its seal is not the one that the database received on {_shown(received)}, which is {first}"]
        return [f"the database received another seal for it on {_shown(time)}: {seal}" for seal, time in seals[1:]]

    def _seals(self, rig: str, id: str) -> list[tuple[str, datetime]]:
        query = "SELECT seal, received FROM seals WHERE rig = %s AND run = %s ORDER BY received"
        try:
            with psycopg.connect(self._database.options) as connection:
                return connection.execute(query, [rig, id]).fetchall()
        except psycopg.errors.UndefinedTable:
            text = f"The database at {self._database.name} has no seals: no collector has used it."
            raise DeviceError(text) from None
        except psycopg.Error as error:
            raise DeviceError(self._database.explain(error)) from None


def _rig_in_files(recording: Recording, run: RunInfo) -> str:
    """Release 0.1.0 left the rig's name out of a manifest."""
    segments = files_of(recording.folder, run)
    return str(segments[-1].head.boot.meta["rig"]) if segments else ""


def _shown(time: datetime) -> str:
    return time.astimezone(UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
