"""`fluedaq scan`."""

import asyncio
import math
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from daq.rig.problems import validated
from drivers.errors import DeviceError, InputError
from drivers.modbus.settings import ModbusSettings
from drivers.modbus.survey import DECODINGS, Registers, decodings, matches, read_registers

MOST_REGISTERS = 1000
MOST_MATCHES = 12


def scan(
    url: Annotated[
        str | None, typer.Argument(help="One Modbus device: tcp://HOST, rtu+tcp://HOST:PORT or a serial port.")
    ] = None,
    unit_id: Annotated[int, typer.Option(help="The unit's address.")] = 1,
    table: Annotated[Literal["input", "holding", "both"], typer.Option(help="Function 4, 3, or both.")] = "both",
    register: Annotated[int, typer.Option(min=0, max=65535, help="The first wire address, counted from 0.")] = 0,
    count: Annotated[int, typer.Option(min=1, max=MOST_REGISTERS, help="How many registers.")] = 16,
    find: Annotated[
        float | None, typer.Option(help="What the device shows now: lists the inputs that give it.")
    ] = None,
    baud: Annotated[int, typer.Option(help="RTU: the line's speed.")] = 9600,
    parity: Annotated[Literal["none", "even", "odd"], typer.Option(help="RTU: the line's parity.")] = "none",
    stop_bits: Annotated[int, typer.Option(help="RTU: the line's stop bits.")] = 1,
    timeout: Annotated[str, typer.Option(help="How long to wait for a reply.")] = "1 s",
    gap: Annotated[str | None, typer.Option(help="A pause before each request, such as 50ms.")] = None,
    ni_server: Annotated[str | None, typer.Option(help="List the NI devices of this gRPC Device Server.")] = None,
) -> None:
    """List serial ports and NI devices, or show one Modbus device's registers in every plausible decoding."""
    if url is None:
        _list_ports()
        _list_ni(ni_server)
        return
    if find is not None and not math.isfinite(find):
        raise InputError("--find needs a finite number.")
    line = {"baud": baud, "parity": parity, "stop_bits": stop_bits, "timeout": timeout, "gap": gap}
    settings = validated(ModbusSettings, {"driver": "modbus", "url": url, "unit_id": unit_id, **line}, "scan")
    addresses = range(register, min(65536, register + count))
    tables: list[Literal["input", "holding"]] = ["input", "holding"] if table == "both" else [table]
    found = asyncio.run(read_registers(settings, tables, addresses))
    for registers in found:
        _show(registers)
    if not any(registers.words for registers in found):
        hint = " A manual's 30001 or 40001 is --register 0." if 30000 < register < 50000 else ""
        raise DeviceError(f"Unit {unit_id} answers, but gave none of these registers.{hint}")
    if find is not None:
        _show_matches([input for registers in found for input in matches(registers, find)], find)


def _show_matches(inputs: list[str], wanted: float) -> None:
    print(f"These read {wanted:g} to 2 %:" if inputs else f"Nothing here reads {wanted:g} to 2 %.")
    for input in inputs[:MOST_MATCHES]:
        print(input)
    if len(inputs) > MOST_MATCHES:
        print(f"... and {len(inputs) - MOST_MATCHES} more.")
    if sum('type = "float' in input for input in inputs) > 1:
        print("A float also reads nearly right one register off, in the other word order. Take the order in which")
        print("the first and the last value of the device's map both make sense.")


def _list_ports() -> None:
    from serial.tools.list_ports import comports

    ports = sorted(comports())
    print("Serial ports:" if ports else "Serial ports: none.")
    stable = _stable_names()
    for port in ports:
        details = [text for text in (port.description, port.serial_number) if text and text != "n/a"]
        _say("  ".join(["", stable.get(port.device, port.device), *details]))


def _stable_names() -> dict[str, str]:
    """Linux renumbers USB adapters when they are replugged, but not their links by id."""
    return {str(link.resolve()): str(link) for link in Path("/dev/serial/by-id").glob("*")}


def _list_ni(server: str | None) -> None:
    from drivers.ni import list_devices

    try:
        devices = list_devices(server)
    except (DeviceError, InputError) as error:
        if server:
            raise
        print(f"NI devices: not listed: {error}")
        return
    print("NI devices:" if devices else "NI devices: none.")
    for device in devices:
        _say(f"  {device}")


def _say(text: str) -> None:
    """Devices name themselves, and a name must not steer the terminal."""
    print("".join(character if character.isprintable() else "?" for character in text))


def _show(registers: Registers) -> None:
    if not registers.words:
        print(f"No {registers.table} registers: {next(iter(registers.refused.values()))}.\n")
        return
    first = 30001 if registers.table == "input" else 40001
    table = Table("register", "manual", "hex", *DECODINGS, box=None, title=f"{registers.table} registers")
    table.title_justify = "left"
    for column in table.columns:
        column.justify = "right"
        column.no_wrap = True
    for address in sorted({*registers.words, *registers.refused}):
        cells = [str(address), str(first + address if address < 9999 else (first - 1) * 10 + address + 1)]
        if address in registers.words:
            numbers = decodings(registers, address)
            cells += [registers.words[address].hex().upper()]
            cells += [_number(numbers[name]) if name in numbers else "" for name in DECODINGS]
        else:
            cells += ["refused"]
        table.add_row(*map(Text, cells))
    Console(width=240).print(table, "")


def _number(number: float) -> str:
    return str(number) if isinstance(number, int) else f"{number:.6g}"
