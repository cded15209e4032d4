"""Writes a recording of one run, a file at a time, with no service."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from daq.recording import Boot, RunInfo
from daq.recording.batch import Batch, append, create_file, finish_file, open_file
from daq.recording.format import Head, file_name
from daq.recording.listing import list_segments
from daq.recording.manifest import write_run
from daq.recording.seal import sealed


class RunWriter:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._last: str | None = None

    def add_file(self, boot: Boot, start: int, lag: int, follows: bool, state: bytes, batches: Iterable[Batch]) -> None:
        """`state` is the checkpoint at `start`. `follows` says whether it carries on the file before."""
        path = self.folder / file_name(start, boot.boot)
        create_file(path, Head(boot, start, self._last if follows else None, lag), state)
        with closing(open_file(path)) as database:
            for batch in batches:
                append(database, [batch])
        finish_file(path)
        self._last = path.name

    def seal(self, run: RunInfo) -> RunInfo:
        run = sealed(replace(run, hash=None, files={}), list_segments(self.folder))
        write_run(self.folder, run)
        return run
