"""Makes a sealed run of a logger's file, which then has the viewer, revisions and the report."""

import secrets
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from daq import __version__
from daq.acquisition import Listener
from daq.archive.feeding import gather
from daq.archive.writing import RunWriter
from daq.pipeline import Event, Pipeline, checkpoint
from daq.pipeline.operator import ORIGIN
from daq.recording import RunInfo
from daq.recording.batch import Batch
from daq.recording.disk import reason_of
from daq.recording.manifest import manifest_path
from daq.recording.recorder import boot_of
from daq.recording.seal import run_in
from daq.replay.file import FileReplay
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.errors import InputError

MINUTE = 60 * SECOND


def import_run(replay: FileReplay, folder: Path, labels: dict[str, Any], date: int | None) -> RunInfo:
    """`labels` are the arguments of its `start`. `date` is when a file without dates began, in microseconds."""
    if (folder / "service.lock").exists():
        raise InputError(f"a service records in {folder}. Import into another folder.")
    if replay.dated == (date is not None):
        advice = "has its own dates: leave out --date" if replay.dated else "has no dates: give --date 2026-03-31T14:05"
        raise InputError(f"{replay.table.path} {advice}.")
    shift = 0 if date is None else date // MINUTE * MINUTE  # whole minutes keep each row in the same tick
    with tempfile.TemporaryDirectory(prefix="fluedaq-") as scratch:
        run = _Import(replay, labels, shift).write(RunWriter(Path(scratch)))
        if manifest_path(folder, run.id).exists():
            raise InputError(f"{folder} has a run {run.id} already. Give another folder, or another --date.")
        try:
            shutil.copytree(scratch, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
        except OSError as error:
            raise InputError(f"{folder} cannot be written to as a folder: {reason_of(error)}.") from None
    return run


class _Import(Listener):
    """Hears what a replay of the file takes in, and gives the same, at its date, to a pipeline that is recorded."""

    def __init__(self, replay: FileReplay, labels: dict[str, Any], shift: int) -> None:
        timing = {name: source.timing for name, source in replay.pipeline.sources.items()}
        self._pipeline = Pipeline(replay.pipeline.rig, replay.first + shift, secrets.token_hex(6), timing)
        self._replay = replay
        self._labels = {name: label for name, label in labels.items() if label}  # a blank must not hide the rig's own
        self._shift = shift
        self._batch = Batch()
        self._closing: Event | None = None
        replay.listener = self

    def raw(self, block: RawBlock) -> None:
        block = replace(block, time=block.time + self._shift, arrived=block.arrived + self._shift)
        self._pipeline.feed(block)
        self._batch.raw.setdefault(block.device, []).append(block)

    def command(self, command: Any, time: int) -> None:
        if command["command"] == "start":
            about = self._replay.contents.about
            source = {"imported from": Path(about["file"]).name, "file SHA-256": about["file SHA-256"]}
            command = command | self._labels | {"fields": self._labels.get("fields", {}) | source}
        command = command | {ORIGIN: {"route": "import"}}
        self._pipeline.command(command, time + self._shift)
        self._batch.commands.append((time + self._shift, "command", command))

    def write(self, writer: RunWriter) -> RunInfo:
        pipeline = self._pipeline
        begin = pipeline.now
        boot = boot_of(pipeline, begin + 1)
        writer.add_file(boot, begin, pipeline.lag, False, checkpoint.save(pipeline), self._batches())
        assert self._closing is not None
        return writer.seal(replace(run_in(self._closing), keep_from=begin, closed=pipeline.now))

    def _batches(self) -> Iterator[Batch]:
        pipeline = self._pipeline
        for _ in self._replay:
            gather(pipeline.advance(min(self._replay.pipeline.now, self._replay.last) + self._shift), self._batch)
            yield self._taken()
        if pipeline.run:
            self.command({"command": "stop"}, self._replay.last + 1)
        for note in (f"Imported by fluedaq {__version__}. {self._replay.reading}", *self._replay.notes):
            pipeline.tell(Event(pipeline.now, "import", note))
        gather(pipeline.close_runs(), self._batch)
        pipeline.advance(pipeline.now + 1)
        yield self._taken()

    def _taken(self) -> Batch:
        batch = self._batch
        batch.now = self._pipeline.now
        self._batch = Batch()
        self._closing = next((event for event in batch.events if event.closes_run), self._closing)
        return batch
