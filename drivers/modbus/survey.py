"""Reads a stretch of one device's registers, and tries every decoding on them, to settle address and word order."""

import contextlib
import math
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from drivers.base import Environment
from drivers.errors import DeviceError
from drivers.modbus.driver import link_to
from drivers.modbus.link import TOO_WIDE, Link, Refused, Silence
from drivers.modbus.registers import MAX_READ, Read
from drivers.modbus.settings import ModbusSettings

# Type, struct code, low word first, low byte first. A heading's letters are the bytes on the wire; A is the highest.
DECODINGS = {
    "uint16": ("uint16", "H", False, False),
    "int16": ("int16", "h", False, False),
    "int16 BA": ("int16", "h", False, True),
    "float ABCD": ("float32", "f", False, False),
    "float CDAB": ("float32", "f", True, False),
    "float BADC": ("float32", "f", False, True),
    "float DCBA": ("float32", "f", True, True),
    "int32 ABCD": ("int32", "i", False, False),
    "int32 CDAB": ("int32", "i", True, False),
    "float64": ("float64", "d", False, False),
    "float64 low": ("float64", "d", True, False),
}
FLOATS = ("f", "d")
PLAUSIBLE = (1e-6, 1e9)  # no instrument's float is smaller or larger
CLOSE = 0.02


@dataclass
class Registers:
    """By address."""

    table: Literal["input", "holding"]
    words: dict[int, bytes] = field(default_factory=dict)
    refused: dict[int, Refused] = field(default_factory=dict)


async def read_registers(
    settings: ModbusSettings, tables: Sequence[Literal["input", "holding"]], addresses: range
) -> list[Registers]:
    """Raises `DeviceError` if the unit does not answer."""
    link = link_to(settings, Environment())
    found = [Registers(table) for table in tables]
    try:
        await link.join("scan")
        async with link.turn:
            for registers in found:
                for first in addresses[:: MAX_READ - 1]:  # an even number, which cuts no 32-bit value
                    await _read(link, registers, first, min(MAX_READ - 1, addresses.stop - first))
        await link.overhear(settings.timeout)
        if link.unasked.replies:
            raise DeviceError(
                f"{settings.url} carries another program's replies too. Stop that program, and try again."
            )
    finally:
        await link.leave("scan")
    return found


async def _read(link: Link, registers: Registers, first: int, count: int) -> None:
    """A read that is refused or ignored is halved, to find the registers between holes and the length that works."""
    try:
        data = await link.request(link.settings, Read(registers.table, first, count))
    except Refused as error:
        if count == 1 or error.code not in TOO_WIDE:
            registers.refused |= dict.fromkeys(range(first, first + count), error)
            return
    except Silence:
        if count <= 2:
            raise
        with contextlib.suppress(Refused):  # a unit that is not there fails here
            await link.request(link.settings, Read(registers.table, first, 2))
    else:
        registers.words |= {first + index: data[2 * index : 2 * index + 2] for index in range(count)}
        return
    half = max(2, count // 4 * 2) if count > 2 else 1
    await _read(link, registers, first, half)
    await _read(link, registers, first + half, count - half)


def decodings(registers: Registers, address: int) -> dict[str, float]:
    """The plausible numbers that begin at an address, by the headings of `DECODINGS`."""
    numbers = {}
    for name, (_, code, low_word, low_byte) in DECODINGS.items():
        places = range(address, address + struct.calcsize(f">{code}") // 2)
        if all(place in registers.words for place in places):
            words = [registers.words[place][:: -1 if low_byte else 1] for place in places]
            (number,) = struct.unpack(f">{code}", b"".join(reversed(words) if low_word else words))
            if code not in FLOATS or number == 0 or PLAUSIBLE[0] <= abs(number) < PLAUSIBLE[1]:
                numbers[name] = number
    return numbers


def matches(registers: Registers, wanted: float) -> Iterator[str]:
    """Each `input` line that would give about `wanted`, the closest first. Integers may be scaled by powers of ten."""
    found = []
    for address in registers.words:
        numbers = decodings(registers, address)
        for name, number in numbers.items():
            kind, code, low_word, low_byte = DECODINGS[name]
            if name == "int16" and number == numbers["uint16"]:
                continue
            for scale in (1,) if code in FLOATS else (1, 0.1, 0.01, 0.001, 0.0001):
                if math.isclose(number * scale, wanted, rel_tol=CLOSE):
                    keys = [f'table = "{registers.table}"', f"register = {address}", f'type = "{kind}"']
                    if low_word:
                        keys.append('word_order = "low_first"')
                    if low_byte:
                        keys.append('byte_order = "low_first"')
                    if scale != 1:
                        keys.append(f"scale = {scale}")
                    line = f'input = {{ {", ".join(keys)}, unit = "..." }}  # {number * scale:.6g}'
                    found.append((abs(number * scale - wanted), address, line))
                    break
    return (line for *_, line in sorted(found))
