"""Gathers what the pipeline takes in and puts out into batches, and decides when a new file begins."""

import asyncio
from pathlib import Path
from typing import Any

from daq import __version__
from daq.acquisition import Acquisition, Listener
from daq.pipeline import Pipeline, Results, checkpoint
from daq.pipeline.meta import describe
from daq.recording import conditions
from daq.recording.batch import Batch
from daq.recording.disk import reason_of
from daq.recording.format import Boot, Head, file_name
from daq.recording.handing_over import hand_over
from daq.recording.housekeeping import Housekeeping
from daq.recording.mirror import Mirror
from daq.recording.places import unfit_place
from daq.recording.waiting import Opening
from daq.recording.writer import Writer
from daq.stations.base import Priority
from drivers.base import RawBlock
from drivers.clock import SECOND, micros

COMMIT_EVERY = 0.4  # seconds, so that a crash costs less than one even on a slow disk
BATCH_LIMIT = 4 * 2**20
OVERHEAD = 1000  # bytes that a block takes beyond its numbers


class Recorder(Listener):
    """Records a pipeline in a folder that the caller has claimed. `previous` is the file whose state it carries on."""

    def __init__(self, folder: Path, pipeline: Pipeline, previous: str | None) -> None:
        self.folder = folder
        self._pipeline = pipeline
        self._settings = pipeline.rig.recording
        self._boot = boot_of(pipeline, pipeline.now + 1)
        self._housekeeping = Housekeeping(folder, pipeline.rig, _lead_in(pipeline))
        hand_over(folder, pipeline, self._housekeeping)
        self._housekeeping.start()
        self.writer = Writer(folder, self._housekeeping, pipeline.now, self._settings.hold)
        self._batch = Batch()
        self._file = previous
        self._flushed = pipeline.now
        self._begin_file()

    def raw(self, block: RawBlock) -> None:
        if len(block.time):
            self._batch.raw.setdefault(block.device, []).append(block)
            self._batch.size += 2 * block.values.nbytes + OVERHEAD

    def command(self, command: Any, time: int) -> None:
        self._batch.commands.append((time, "command", dict(command)))

    def condition(self, name: str, active: bool, message: str, time: int, priority: Priority) -> None:
        content = {"name": name, "active": active, "message": message, "priority": priority}
        self._batch.commands.append((time, "condition", content))

    def results(self, results: Results) -> None:
        batch = self._batch
        for block in results.frames:
            batch.frames.setdefault(block.source, []).append(block)
            batch.size += 3 * block.values.nbytes + OVERHEAD
        batch.alarms += results.alarms
        batch.events += results.events
        batch.size += OVERHEAD * (len(results.alarms) + len(results.events))
        self._housekeeping.notices.hear(results.events)
        if results.events or batch.size > BATCH_LIMIT:
            self.flush()

    def flush(self) -> int:
        """Hand over all so far, and return the time that it reaches. Call it only straight after an `advance`."""
        batch = self._batch
        self._batch = Batch()
        batch.now = now = self._pipeline.now
        if batch.size or batch.commands or now != self._flushed:
            batch.size += OVERHEAD
            self.writer.put(batch)
            self._flushed = now
            self._since_opening += batch.size
        if now > self._opened and self._file_is_done(batch):
            self._begin_file()
        return now

    def health(self) -> dict[str, Any]:
        error = self._error()
        mirror = self._housekeeping.mirror
        return {
            "ok": not error,
            "error": error and reason_of(error),
            "folder": str(self.folder),
            "free_bytes": self._housekeeping.free_bytes,
            "low_disk": self._housekeeping.free_bytes < self._settings.low_disk,
            "written": self.writer.written / SECOND,
            "held_bytes": self.writer.held,
            "lost_seconds": self.writer.lost_seconds,
            "mirror": mirror and mirror.health(),
        }

    async def run(self, acquisition: Acquisition) -> None:
        """Commit, keep the mirror and raise the recording's alarms, until cancelled."""
        housekeeping = self._housekeeping
        settings = self._settings
        if settings.mirror and not housekeeping.mirror:
            housekeeping.mirror = Mirror(self.folder, settings.mirror.absolute())
        conditions.of_place(acquisition, self.folder, await asyncio.to_thread(unfit_place, self.folder))
        while True:
            housekeeping.notices.raise_in(acquisition)
            await asyncio.sleep(COMMIT_EVERY)
            self.flush()
            conditions.of_writing(acquisition, self.folder, self._error())
            conditions.of_space(acquisition, self.folder, housekeeping.free_bytes, settings.low_disk)
            conditions.of_mirror(acquisition, housekeeping.mirror, settings.mirror_within)

    def close(self, patience: float = 10, restarting: bool = False) -> None:
        """Write the last data, and block until that is done.

        A run that takes longer than `patience` seconds to seal is sealed at the next start. With `restarting`, a
        last file holds the present state, so that the next start has nothing to compute again.
        """
        if self.flush() > self._opened and restarting:
            self._begin_file()
        self.writer.close(patience)
        self._housekeeping.close(patience)
        if self._housekeeping.mirror:
            self._housekeeping.mirror.close(0 if restarting else patience)

    def _error(self) -> Exception | None:
        return self.writer.error or self._housekeeping.error

    def _file_is_done(self, batch: Batch) -> bool:
        writer = self.writer
        settings = self._settings
        if any(event.closes_run for event in batch.events):
            return True
        is_full = writer.file_size >= max(settings.rotate_size, 4 * self._checkpoint_size)
        if writer.written > self._opened and (writer.needs_file or is_full):
            return True
        waiting = min(writer.held - self._checkpoint_size, self._since_opening)
        if waiting > max(settings.hold // 8, self._checkpoint_size):
            return True  # so that what a failing disk costs is given up in small pieces
        return batch.now - self._opened >= micros(settings.rotate_after)

    def _begin_file(self) -> None:
        pipeline = self._pipeline
        opening = Opening(Head(self._boot, pipeline.now, self._file, pipeline.lag), checkpoint.save(pipeline))
        self._opened = pipeline.now
        self._since_opening = 0
        self._checkpoint_size = opening.size
        self.writer.put(opening)
        self._file = file_name(pipeline.now, pipeline.boot)


def boot_of(pipeline: Pipeline, start: int) -> Boot:
    rig = pipeline.rig
    units = {}
    for device, channels in rig.sources.items():
        units[device] = {channel.name: channel.raw_unit.name for channel in channels}
    return Boot(pipeline.boot, start, rig.text, __version__, describe(pipeline), units)


def _lead_in(pipeline: Pipeline) -> int:
    """How much of the time before its start a run keeps: at least as far as its stations look back."""
    looks_back = sum(micros(runner.history) + 2 * runner.period for runner in pipeline.runners.values())
    return max(micros(pipeline.rig.recording.lead_in), looks_back + pipeline.lag + 10 * SECOND)
