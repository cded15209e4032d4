"""Looks after the files of runs that are not sealed yet, and tells of whatever they lose."""

from collections.abc import Sequence
from pathlib import Path

from daq.recording.coverage import Hole
from daq.recording.disk import Signature, signature
from daq.recording.listing import list_segments
from daq.recording.manifest import RunInfo
from daq.recording.notices import Notices
from daq.recording.run_files import holes_of, in_time_of, own_chain
from daq.recording.salvage import salvage
from daq.recording.seal import disagreements
from daq.recording.segment import Damaged, Expired, Segment
from daq.recording.timeline import sealed_digests, without_changed


class Guard:
    def __init__(self, folder: Path, notices: Notices) -> None:
        self._folder = folder
        self._notices = notices
        self._seen: dict[str, list[tuple[str, Signature | None]]] = {}
        self._told: set[tuple[str, Hole]] = set()

    def repair(self, segment: Segment, thoroughly: bool = False) -> None:
        """Salvage a file that the writer has left, if it is damaged. A sealed file is never touched."""
        try:
            if thoroughly:
                segment.check()
            segment.end()
        except Expired:
            pass
        except Damaged:
            if segment.name not in sealed_digests(self._folder):
                self._notices.add(salvage(segment))

    def watch(self, run: RunInfo, newest: int) -> None:
        """Look at an open run's files whenever one has changed, but for the writer's, which begins at `newest`."""
        segments = in_time_of(run, list_segments(self._folder))
        if not any(segment.start == newest for segment in segments):
            return  # the writer is about to rescue its file, or to tell of its loss
        left = [segment for segment in segments if segment.start < newest]
        seen = [(segment.name, _signature(segment)) for segment in left]
        if seen == self._seen.get(run.id):
            return
        for segment in left:
            self.repair(segment)
        present = [segment for segment in self._listed(run) if segment.start <= newest]
        chain = own_chain(run, present)
        # A file's first batch says what the service knows to be lost before it, so a hole waits for that batch.
        explained = max((segment.start for segment in chain[-2:] if segment.end() > segment.start), default=0)
        self._tell_of_holes(run, [hole for hole in holes_of(run, chain) if hole.stop <= explained])
        if explained == newest:
            self._seen[run.id] = seen

    def files_to_seal(self, run: RunInfo) -> list[Segment]:
        """A closed run's own files, each of them sound."""
        for segment in self._listed(run):
            self.repair(segment, thoroughly=True)
        chain = own_chain(run, without_changed(self._folder, self._listed(run)))
        self._tell_of_holes(run, holes_of(run, chain))
        for clause in disagreements(run, chain):
            self._notices.add(f"Run {run.id} will not verify: {clause}.")
        self._seen.pop(run.id, None)
        return chain

    def _listed(self, run: RunInfo) -> list[Segment]:
        return in_time_of(run, list_segments(self._folder))

    def _tell_of_holes(self, run: RunInfo, holes: Sequence[Hole]) -> None:
        for hole in holes:
            if hole.missing and (run.id, hole) not in self._told:
                self._told.add((run.id, hole))
                self._notices.add(f"Run {run.id} has a hole: {hole.clause}.")


def _signature(segment: Segment) -> Signature | None:
    try:
        return signature(segment.path)
    except FileNotFoundError:
        return None
