"""Connects a rig's channels to a file's columns."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from daq.importers import Chunk, Column, Table
from daq.importers.columns import column_of, key
from daq.importers.spellings import known_unit, same_unit
from daq.rig import Channel, Rig
from daq.rig.channel import ColumnInput
from drivers.errors import InputError
from drivers.quality import Flag, Floats, Ints, flag_where
from drivers.units import unit

MOST_PROBLEMS = 20
AS_IT_STANDS = "To take its numbers as they stand, add `scale = 1` to the channel's input."


@dataclass(frozen=True)
class Wire:
    column: Column
    gain: float
    offset: float


class Wiring:
    """Raises `InputError` with every channel's problem at once."""

    def __init__(self, rig: Rig, table: Table) -> None:
        self._table = table
        self.notes: list[str] = []
        self.channels = [channel for channels in rig.sources.values() for channel in channels]
        wires = []
        problems = []
        for channel in self.channels:
            try:
                wires.append(self._wire(channel))
            except InputError as error:
                problems.append(f"channels.{channel.name}: {error}")
                if len(problems) == MOST_PROBLEMS:
                    problems.append("The channels after these were not checked.")
                    break
        if problems:
            raise InputError("\n".join(problems))
        self.columns = [wire.column for wire in wires]
        clocks = {column.index for column in table.time_columns}
        for channel, column in zip(self.channels, self.columns, strict=True):
            if column.index in clocks and channel.raw_unit.dimension != unit("s").dimension:
                raise InputError(
                    f"{table.path}: {column.heading!r} looks like the time, but the channel {channel.name} reads it. "
                    "Name the time with --time-column, or give --period."
                )
        self._gain = np.array([[wire.gain] for wire in wires])
        self._offset = np.array([[wire.offset] for wire in wires])
        by_heading = {column.heading: column for column in table.columns}
        beside = {row: by_heading.get(f"{column.name} flags") for row, column in enumerate(self.columns)}
        self.flag_columns = {row: column for row, column in beside.items() if column}
        """By channel's row: those of our own exports, which say why a value is missing or doubtful."""

    def signals(self, chunk: Chunk) -> tuple[Floats, Ints]:
        """Raw values, and only those flags that the file states."""
        flags = np.zeros(chunk.values.shape, np.int64)
        for row, words in zip(self.flag_columns, chunk.text, strict=True):
            flags[row] = list(map(_mask, words))
        return chunk.values * self._gain + self._offset, flags

    def _wire(self, channel: Channel) -> Wire:
        table = self._table
        input = channel.input
        if not isinstance(input, ColumnInput):
            column = table.find(channel.name)
            try:
                return Wire(column, *self._converted(channel, column, channel.raw_unit.name))
            except InputError as error:
                advice = 'For a column of scaled values, use input = { column = "...", unit = "..." } and no device.'
                raise InputError(f"{error} A device's channel replays its raw signal. {advice}") from None
        column = table.find(input.column)
        spelled = column_of(0, input.column).unit
        if {"scale", "offset"} & input.model_fields_set:
            # The rig's unit applies after its scale, so only the heading that it names says what the cells are in.
            gain, offset = self._converted(channel, column, spelled) if spelled and known_unit(spelled) else (1.0, 0.0)
            return Wire(column, gain * input.scale, offset * input.scale + input.offset)
        if (named := known_unit(spelled)) and not same_unit(named.name, input.unit):
            raise InputError(
                f"the column {input.column!r} is in {spelled}, but the channel's unit is {input.unit}. "
                f"Correct the unit. {AS_IT_STANDS}"
            )
        if (
            spelled and not named and key(column.unit or "") == key(spelled)
        ):  # the user has seen what is in the brackets
            return Wire(column, 1.0, 0.0)
        try:
            return Wire(column, *self._converted(channel, column, input.unit))
        except InputError as error:
            raise InputError(f"{error} {AS_IT_STANDS}") from None

    def _converted(self, channel: Channel, column: Column, target: str) -> tuple[float, float]:
        target = found.name if (found := known_unit(target)) else target
        if column.unit and same_unit(column.unit, target):
            return 1.0, 0.0
        conversion = self._table.conversion(column, target)
        if column.unit:
            self.notes.append(f"{channel.name}: {column.heading!r} was converted from {column.unit} to {target}.")
        return conversion


@lru_cache(maxsize=1024)
def _mask(words: str) -> int:
    return sum({Flag[word].value for word in words.upper().split() if word in Flag.__members__})


def mark_missing(values: Floats, flags: Ints) -> Ints:
    return flags | flag_where(np.isnan(values) & (flags == 0), Flag.MISSING)
