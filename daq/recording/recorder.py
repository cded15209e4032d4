"""Gathers what the pipeline takes in and puts out into batches, and decides when a new file begins."""

import asyncio
from pathlib import Path
from typing import Any

from daq import __version__
from daq.acquisition import Acquisition, Listener
from daq.pipeline import Pipeline, Results, checkpoint
from daq.pipeline.meta import describe
from daq.recording.batch import Batch
from daq.recording.format import Boot, Head, file_name
from daq.recording.housekeeping import Housekeeping
from daq.recording.recovery import hand_over
from daq.recording.writer import Opening, Writer
from daq.stations.base import Priority
from drivers.base import RawBlock
from drivers.clock import SECOND, micros

COMMIT_EVERY = 0.4  # seconds, so that a crash costs less than one even on a slow disk
BATCH_LIMIT = 4 * 2**20
OVERHEAD = 1000  # bytes that a block takes beyond its numbers


class Recorder(Listener):
    """Records a pipeline in a folder that the caller has claimed. `previous` is the file whose state it carries on."""

    def __init__(self, folder: Path, pipeline: Pipeline, previous: str | None) -> None:
        self.folder, self._pipeline, self._settings = folder, pipeline, pipeline.rig.recording
        channels = {device: {c.name: c.raw_unit.name for c in found} for device, found in pipeline.rig.sources.items()}
        self._boot = Boot(pipeline.boot, pipeline.now + 1, pipeline.rig.text, __version__, describe(pipeline), channels)
        looks_back = sum(micros(runner.history) + 2 * runner.period for runner in pipeline.runners.values())
        lead_in = max(micros(self._settings.lead_in), looks_back + pipeline.lag + 10 * SECOND)
        self._housekeeping = Housekeeping(folder, self._settings, lead_in)
        hand_over(folder, pipeline, self._housekeeping)
        self._housekeeping.start()
        self.writer = Writer(folder, self._housekeeping, pipeline.now, self._settings.hold)
        self._batch, self._file, self._flushed = Batch(), previous, pipeline.now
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
        if results.events or batch.size > BATCH_LIMIT:
            self.flush()

    def flush(self) -> int:
        """Hand over all so far, and return the time that it reaches. Call it only straight after an `advance`."""
        batch, self._batch = self._batch, Batch()
        batch.now = now = self._pipeline.now
        if batch.size or batch.commands or now != self._flushed:
            batch.size += OVERHEAD
            self.writer.put(batch)
            self._flushed = now
            self._since_opening += batch.size
        if now > self._opened and self._file_is_done(batch):
            self._begin_file()
        return now

    def _file_is_done(self, batch: Batch) -> bool:
        writer, settings = self.writer, self._settings
        if any(event.closes_run for event in batch.events):
            return True
        full = writer.file_size >= max(settings.rotate_size, 4 * self._checkpoint)
        if writer.written > self._opened and (writer.needs_file or full):
            return True
        if min(writer.held - self._checkpoint, self._since_opening) > max(settings.hold // 8, self._checkpoint):
            return True  # so that what a failing disk costs is given up in small pieces
        return batch.now - self._opened >= micros(settings.rotate_after)

    def _begin_file(self) -> None:
        pipeline = self._pipeline
        opening = Opening(Head(self._boot, pipeline.now, self._file, pipeline.lag), checkpoint.save(pipeline))
        self._opened, self._since_opening, self._checkpoint = pipeline.now, 0, opening.size
        self.writer.put(opening)
        self._file = file_name(pipeline.now, pipeline.boot)

    def health(self) -> dict[str, Any]:
        error = self.writer.error or self._housekeeping.error
        return {
            "ok": not error,
            "error": error,
            "folder": str(self.folder),
            "free_bytes": self._housekeeping.free_bytes,
            "low_disk": self._low_disk(),
            "written": self.writer.written / SECOND,
            "held_bytes": self.writer.held,
            "lost_seconds": self.writer.lost_seconds,
        }

    def _low_disk(self) -> bool:
        return self._housekeeping.free_bytes < self._settings.low_disk

    async def run(self, acquisition: Acquisition) -> None:
        """Commit and watch the disk until cancelled."""
        while True:
            await asyncio.sleep(COMMIT_EVERY)
            self.flush()
            if error := self.health()["error"]:
                message = f"Recording in {self.folder} is failing: {error}. Free some space, or check the disk."
                acquisition.condition("recording", True, message)
            else:
                acquisition.condition("recording", False, "Recording works.")
            message = f"The disk of {self.folder} has {self._housekeeping.free_bytes / 1e9:.2f} GB free."
            if self._low_disk():
                acquisition.condition("disk", True, f"{message} Move old runs to another disk.", "medium")
            elif self._housekeeping.free_bytes > 1.1 * self._settings.low_disk:
                acquisition.condition("disk", False, message)

    def close(self, patience: float = 10) -> None:
        """Blocks. A run that takes longer than `patience` seconds to seal is sealed at the next start."""
        self.flush()
        self.writer.close(patience)
        self._housekeeping.close(patience)
