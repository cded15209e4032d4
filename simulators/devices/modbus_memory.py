"""The registers of a simulated Modbus unit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from daq.rig import Device
from drivers.modbus.models import Stored
from drivers.modbus.points import Point, resolve
from drivers.modbus.registers import BIT_TABLES, Place
from drivers.modbus.settings import ModbusInput, ModbusSettings
from drivers.quality import Flag, Floats
from simulators.plant import Plant
from simulators.sensors import BURN_OUT, Transmitter

RAIL = 1e9  # what a float register holds when its input is driven to the rail
LOWEST_LOOP = 3.6  # mA, by NAMUR NE 43
MARGIN = 3  # registers; a read may cut a 64-bit value at either end


class Setup(NamedTuple):
    """How a module has been set up wrongly. The fields are the names of faults."""

    wrong_range: bool
    switched_off: bool
    rescaled: bool


@dataclass(frozen=True, eq=False)
class Cell:
    """One of a point's places: its signal, its status, its converter's count, or a setting."""

    place: Place
    point: Point
    transmitter: Transmitter
    stored: Stored | None = None

    @property
    def is_signal(self) -> bool:
        return self.place is self.point.place

    def limits(self) -> tuple[float, float, float]:
        """The least and greatest number that it can hold, and the one for an open thermocouple."""
        low = -RAIL
        high = RAIL
        if self.place.table in BIT_TABLES or self.place.bit is not None:
            return 0, 1, 1
        if not self.place.is_float:
            low = np.iinfo(self.place.type).min
            high = np.iinfo(self.place.type).max
        if not self.is_signal:
            return low, high, high
        low = max(low, self.point.rails[0])
        high = min(high, self.point.rails[1])
        return low, high, low if self.point.failures[0] == Flag.OPEN_THERMOCOUPLE else high

    def code(self, setup: Setup) -> float:
        """The number of a cell that is no signal."""
        if self.stored:
            wrong = setup.switched_off if self.stored.is_switch else setup.wrong_range
            return self.stored.allowed[0] ^ wrong
        signal = self.transmitter.signal()
        if self.place is self.point.count:
            low, high = self.point.count_spans[0]
            return 65535 * (signal - low) / (high - low)
        codes = {flag: code for code, flag in self.point.status_codes.items()}
        if signal == BURN_OUT:
            return codes.get(Flag.OPEN_THERMOCOUPLE) or codes.get(Flag.OVER_RANGE, 0)
        return codes.get(Flag.OPEN_LOOP, 0) if self.point.failures[0] == Flag.OPEN_LOOP and signal < LOWEST_LOOP else 0


class Block:
    """The cells of one read, laid out once so that each reply takes a few array operations."""

    def __init__(self, cells: Sequence[Cell], first: int, count: int) -> None:
        signals = [cell for cell in cells if cell.is_signal]
        self._others = [cell for cell in cells if not cell.is_signal]
        self._signals = [cell.transmitter.signal for cell in signals]
        scaling = [(cell.point.scale, cell.point.offset) for cell in signals] + [(1.0, 0.0) for _ in self._others]
        self._scale, self._offset = np.array(scaling).T
        self._rescalable = [row for row, cell in enumerate(signals) if cell.point.count]
        self._switchable = [row for row, c in enumerate(signals) if any(s.is_switch for _, s in c.point.stored)]
        cells = signals + self._others
        self._low, self._high, self._open = np.array([cell.limits() for cell in cells], dtype=float).T
        self._groups = []
        self._bits = []
        by_type: dict[str, dict[int, list[int]]] = {}
        for row, cell in enumerate(cells):
            positions = _positions(cell.place, first - MARGIN)
            if cell.place.bit is None:
                by_type.setdefault(cell.place.type, {})[row] = positions
            else:
                self._bits.append((row, positions[-1 - cell.place.bit // 8], 1 << cell.place.bit % 8))
        for name, targets in by_type.items():
            dtype = np.dtype(name).newbyteorder(">")
            self._groups.append((dtype, np.array(list(targets)), np.concatenate(list(targets.values()))))
        self._count = count

    def data(self, setup: Setup) -> bytes:
        given: Floats = np.array([signal() for signal in self._signals] + [c.code(setup) for c in self._others], float)
        if setup.rescaled:
            given[self._rescalable] /= 2
        numbers = np.minimum(np.maximum((given - self._offset) / self._scale, self._low), self._high)
        numbers = np.where(given == BURN_OUT, self._open, numbers)
        if setup.switched_off:
            numbers[self._switchable] = 0
        data = np.zeros(2 * (self._count + 2 * MARGIN), np.uint8)
        for dtype, rows, targets in self._groups:
            part = numbers[rows] if dtype.kind == "f" else np.rint(np.fmin(numbers[rows], self._high[rows]))
            data[targets] = part.astype(dtype).view(np.uint8)
        for row, target, mask in self._bits:
            if numbers[row] >= 0.5:
                data[target] |= mask
        return data[2 * MARGIN : -2 * MARGIN].tobytes()


def _positions(place: Place, origin: int) -> list[int]:
    """Where a number's bytes go, from the most significant one."""
    start = 2 * (place.address - origin)
    pairs = [[at, at + 1] for at in range(start, start + 2 * place.width, 2)]
    if place.word_order == "low_first":
        pairs.reverse()
    return [at for pair in pairs for at in (pair if place.byte_order == "high_first" else reversed(pair))]


class Memory:
    def __init__(self, devices: Sequence[Device], plant: Plant) -> None:
        self._cells: dict[tuple[str, int], dict[int | None, Cell]] = {}
        """By table and address, and then by bit."""
        self._block = lru_cache(maxsize=1024)(self._lay_out)
        for device in devices:
            for channel in device.channels:
                assert isinstance(device.settings, ModbusSettings) and isinstance(channel.input, ModbusInput)
                point = resolve(device.settings, channel.input)
                transmitter = plant.transmitters[channel.name]
                for place in (point.place, point.status, point.count):
                    if place:
                        self._add(Cell(place, point, transmitter))
                for place, stored in point.stored:
                    self._add(Cell(place, point, transmitter, stored))

    def _add(self, cell: Cell) -> None:
        for word in range(cell.place.width):
            self._cells.setdefault((cell.place.table, cell.place.address + word), {}).setdefault(cell.place.bit, cell)

    def read(self, table: str, first: int, count: int, setup: Setup) -> bytes | None:
        """Two bytes for each register or bit; None if one of them does not exist."""
        block = self._block(table, first, count)
        return block.data(setup) if block else None

    def _lay_out(self, table: str, first: int, count: int) -> Block | None:
        keys = [(table, address) for address in range(first, first + count)]
        if not all(key in self._cells for key in keys):
            return None
        return Block(list(dict.fromkeys(cell for key in keys for cell in self._cells[key].values())), first, count)
