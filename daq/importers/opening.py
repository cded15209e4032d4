"""Tells a file's format from its first bytes, whatever its name."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

from daq.importers.delimited import Delimited
from daq.importers.labview import SIGNATURE, LabView
from daq.importers.parquet import Parquet
from daq.importers.source import ReadOptions, Source
from daq.importers.table import Table
from daq.importers.tdms import Tdms
from daq.importers.workbook import Workbook
from drivers.errors import InputError

_BINARY: dict[bytes, Callable[[Path, ReadOptions], Source]] = {
    b"PAR1": Parquet,
    b"TDSm": Tdms,
    b"PK\3\4": Workbook,
    b"\xd0\xcf\x11\xe0": Workbook,
}


def open_table(path: str | PathLike[str], options: ReadOptions | None = None) -> Table:
    """Open a data file. Raises `InputError`."""
    file = Path(path)
    options = options or ReadOptions()
    try:
        return Table(_source(file, options), options)
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}.") from None


def _source(path: Path, options: ReadOptions) -> Source:
    if path.is_dir():  # which Windows reports as a lack of permission
        raise InputError(f"{path} is a folder, and a file is needed.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} cannot be read more than once. Save it to a file first.")
    with path.open("rb") as file:
        head = file.read(64)
    for signature, kind in _BINARY.items():
        if head.startswith(signature):
            return kind(path, options)
    labview = SIGNATURE.encode() in head.replace(b"\0", b"")
    return (LabView if labview else Delimited)(path, options)
