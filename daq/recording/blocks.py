"""Turns blocks into the rows of the tables `raw` and `frames`, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from daq.pipeline import FrameBlock
from daq.recording.format import Boot, pack, pack_values, unpack, unpack_table
from drivers.base import RawBlock
from drivers.quality import Floats, Ints

Row = tuple[Any, ...]
COLUMNS = {
    "raw": "rowid, batch, source, data, count, type, time, flags, arrived",
    "frames": "rowid, batch, source, data, count, type, time, flags, seq, elapsed, u",
}
"""What is read of a row, in this order."""
ROWID = 0
BATCH = 1
SOURCE = 2
DATA = 3
COUNT = 4
SEQ = 8
NAN = float("nan")


def raw_row(batch: int, blocks: list[RawBlock]) -> Row:
    """One device's blocks, in the order of the table's columns."""
    block = RawBlock.join(blocks)
    dtype, data = pack_values(block.values)
    span = int(block.time[0]), int(block.time[-1]), len(block.time)
    times = pack(block.time, "<i8"), pack(block.arrived, "<i8")
    return batch, block.device, *span, dtype, *times, data, _packed_flags(block.flags)


def frame_row(batch: int, blocks: list[FrameBlock]) -> Row:
    """One source's consecutive blocks, in the order of the table's columns."""
    time = np.concatenate([block.time for block in blocks])
    elapsed = np.concatenate([block.elapsed for block in blocks])
    flags = np.hstack([block.flags for block in blocks])
    dtype, data = pack_values(np.hstack([block.values for block in blocks]))
    u = None
    if any(block.u is not None for block in blocks):
        u = pack(np.hstack([_uncertainties(block) for block in blocks]), "<f8")
    span = int(time.min()), int(time.max()), len(time)
    times = pack(time, "<i8"), pack(elapsed, "<f8")
    return batch, blocks[0].source, *span, dtype, blocks[0].seq, *times, data, u, _packed_flags(flags)


def _uncertainties(block: FrameBlock) -> Floats:
    if block.u is None:
        return np.full(block.values.shape, np.nan)
    return block.u


def _packed_flags(flags: Ints) -> bytes | None:
    return pack(flags, "<i8") if flags.any() else None


def raw_block(boot: Boot, device: str, rows: Sequence[Row]) -> RawBlock:
    *_, data, counts, dtypes, time, flags, arrived = zip(*rows, strict=True)
    width = len(boot.channels[device])
    return RawBlock(
        device,
        unpack(time, "<i8"),
        unpack(arrived, "<i8"),
        unpack_table(data, dtypes, counts, width, NAN).copy(),
        unpack_table(flags, ["<i8"] * len(rows), counts, width, 0).copy(),
    )


def frame_blocks(boot: Boot, source: str, rows: Sequence[Row]) -> list[FrameBlock]:
    """One block, unless a range of time has left a row out."""
    between = sum(row[COUNT] for row in rows[:-1])
    if rows[0][SEQ] + between == rows[-1][SEQ]:
        return [_frame_block(boot, source, rows)]
    return [_frame_block(boot, source, [row]) for row in rows]


def _frame_block(boot: Boot, source: str, rows: Sequence[Row]) -> FrameBlock:
    *_, data, counts, dtypes, time, flags, seq, elapsed, u = zip(*rows, strict=True)
    described = boot.meta["sources"][source]
    width = len(described["values"])
    uncertainties = None
    if any(u):
        uncertainties = unpack_table(u, ["<f8"] * len(rows), counts, width, NAN)
    return FrameBlock(
        "stations" if described["kind"] == "station" else "devices",
        source,
        tuple(described["values"]),
        boot.boot,
        seq[0],
        unpack(time, "<i8"),
        unpack(elapsed, "<f8"),
        unpack_table(data, dtypes, counts, width, NAN),
        uncertainties,
        unpack_table(flags, ["<i8"] * len(rows), counts, width, 0),
    )
