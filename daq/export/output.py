"""Picks the format, and puts the file in place only once it is whole."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from pkgutil import resolve_name
from typing import Protocol

from daq.export.contents import Contents
from daq.export.formats import FORMATS
from daq.export.reshaping import Reshaper
from daq.export.shape import Shape
from daq.pipeline import Results
from daq.recording.disk import put_in_place
from drivers.errors import InputError


class Writer(Protocol):
    def write(self, results: Results) -> None: ...

    def finish(self) -> None:
        """Write what is still held."""

    def close(self) -> None:
        """Release the file, finished or not."""


@dataclass
class _Reshaped:
    reshaper: Reshaper
    writer: Writer

    def write(self, results: Results) -> None:
        self.writer.write(self.reshaper.add(results))

    def finish(self) -> None:
        self.writer.write(self.reshaper.rest())
        self.writer.finish()

    def close(self) -> None:
        self.writer.close()


@contextmanager
def writing(
    out: Path, contents: Contents, inputs: Sequence[Path] = (), decimal_comma: bool = False, shape: Shape | None = None
) -> Iterator[Writer]:
    """After an error `out` is as it was before. It may not be one of `inputs`."""
    check_output(out, inputs)
    format = FORMATS[out.suffix.lower()]
    options = {"decimal_comma": True} if decimal_comma and format.extension == ".csv" else {}
    reshaper = Reshaper(contents, shape or Shape())
    with replacing(out) as partial:
        writer = _Reshaped(reshaper, resolve_name(format.writer)(partial, reshaper.contents, **options))
        try:
            yield writer
            writer.finish()
        finally:
            writer.close()


@contextmanager
def replacing(out: Path) -> Iterator[Path]:
    """A file to write in place of `out`, which it becomes if all goes well."""
    partial = out.with_name(f".{out.name[:50]}.{os.getpid()}.part")
    try:
        partial.touch()
    except OSError as error:
        raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    try:
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        try:
            put_in_place(partial, out)
        except PermissionError:
            raise InputError(
                f"{out} cannot be replaced. Close it in any other program, or choose another name."
            ) from None
        except OSError as error:
            raise InputError(f"{out} cannot be written: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def check_output(out: Path, inputs: Sequence[Path]) -> None:
    if out.suffix.lower() not in FORMATS:
        raise InputError(f"--out {out}: the extension picks the format. Choose from: {', '.join(FORMATS)}.")
    if missing := FORMATS[out.suffix.lower()].missing:
        raise InputError(missing)
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}. Make it first.")
    if out.exists() and not out.is_file():
        raise InputError(f"--out {out} is not a file. Choose another name.")
    if out.exists() and any(given.exists() and out.samefile(given) for given in inputs):
        raise InputError(f"--out {out} is an input, and would be overwritten. Choose another name.")
