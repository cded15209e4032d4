"""`fluedaq check`."""

import asyncio
import math
from datetime import date
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table
from rich.text import Text

from daq.cli.wiretap import Wiretap
from daq.pipeline import Pipeline, Timing
from daq.rig import Rig, load_rig
from drivers.base import Environment, RawBlock
from drivers.clock import SECOND
from drivers.errors import DeviceError
from drivers.polling import Poller
from drivers.quality import Flag, explain
from drivers.units import Unit


def check(
    rig: Annotated[Path, typer.Argument(help="The rig file.")],
    connect: Annotated[bool, typer.Option("--connect", help="Also read every channel once.")] = False,
    show_bytes: Annotated[bool, typer.Option("--bytes", help="Connect, and show the bytes sent and heard.")] = False,
) -> None:
    """Check a rig file, and with --connect its instruments."""
    loaded = load_rig(rig)
    if loaded.outputs:
        from daq.outputs import check_tables  # slow to import

        check_tables(loaded)
    wiretap = Wiretap() if show_bytes else None
    environment = Environment(trace=wiretap)
    pollers = [Poller(device.build(environment), lambda block: None) for device in loaded.devices.values()]
    pipeline = Pipeline(loaded, 0, timing=dict.fromkeys(loaded.sources, Timing.of_file(SECOND)))
    print(f"{rig} is valid: {_contents(loaded)}.")
    _show_notes(loaded, pipeline)
    if not (connect or show_bytes):
        _show_warnings(pollers)
        return
    readings = asyncio.run(_read_all(pollers))
    if wiretap:
        wiretap.show()
    _show_warnings(pollers)
    all_answered = _show_devices(pollers, readings)
    blocks = [reading for reading in readings if isinstance(reading, RawBlock)]
    if not _show_channels(loaded, pipeline, blocks) or not all_answered:
        raise typer.Exit(1)


def _contents(rig: Rig) -> str:
    counts = {"device": len(rig.devices), "channel": len(rig.channels), "station": len(rig.stations)}
    return ", ".join(f"{count} {kind}{'' if count == 1 else 's'}" for kind, count in counts.items())


def _show_notes(rig: Rig, pipeline: Pipeline) -> None:
    for name, runner in pipeline.runners.items():
        if unknown := ", ".join(dict.fromkeys(runner.inputs.unknown)):
            print(f"Note: {name}'s uncertainty leaves out {unknown}, for which none is known. Give each a `u`.")
    for name, instrument in rig.instruments:
        if (due := instrument.calibration_due) and due < date.today():
            print(f"Note: the calibration of {name} ran out on {due}.")


def _show_warnings(pollers: list[Poller]) -> None:
    for poller in pollers:
        for warning in poller.driver.warnings:
            print(f"Warning: {poller.driver.name}: {warning}")


async def _read_all(pollers: list[Poller]) -> list[RawBlock | BaseException]:
    return await asyncio.gather(*(poller.read_once(patient=True) for poller in pollers), return_exceptions=True)


def _show_devices(pollers: list[Poller], readings: list[RawBlock | BaseException]) -> bool:
    """Says what each device is, and what went wrong with it. Returns whether all answered."""
    for poller, reading in zip(pollers, readings, strict=True):
        name = poller.driver.name
        if poller.driver.identity:
            print(f"{name} is {poller.driver.identity}")
        if poller.last_error:  # the scan went through, but some channels are missing from it or in doubt
            print(f"{name}: {poller.last_error}")
        if isinstance(reading, DeviceError):
            print(f"{name}: {reading}")
        elif isinstance(reading, BaseException):
            raise reading
    return all(isinstance(reading, RawBlock) for reading in readings)


def _show_channels(rig: Rig, pipeline: Pipeline, blocks: list[RawBlock]) -> bool:
    """Returns whether every channel gave a value of its own, or is meant to saturate and does."""
    for block in blocks:  # as one moment, so that any device's cold junction is fresh
        scan = block.part(slice(-1, None))
        pipeline.feed(RawBlock(scan.device, scan.time * 0, scan.arrived * 0, scan.values, scan.flags))
    frames = {frame.source: frame for frame in pipeline.advance(0).frames}
    table = Table("Channel", "Input", "Raw", "Value", "Quality", box=None)
    sound = True
    for block in blocks:
        for row, channel in enumerate(rig.devices[block.device].channels):
            raw = block.values[row, -1]
            value = frames[block.device].values[row, 0]
            flags = int(frames[block.device].flags[row, 0])
            saturated = channel.settings.saturates and flags & Flag.OVER_RANGE
            if (math.isnan(value) and not saturated) or flags & Flag.UNSOLICITED:
                sound = False
            cells = (
                channel.name,
                f"{block.device} {channel.location}",
                "-" if math.isnan(raw) else _amount(raw, channel.raw_unit),
                "null" if math.isnan(value) else _amount(value, channel.response.unit),
                explain(flags) or "good",
            )
            table.add_row(*map(Text, cells))
    if table.rows:
        console = Console()
        (console if console.is_terminal else Console(width=200)).print(table)
    return sound


def _amount(number: float, unit: Unit) -> str:
    return f"{number:.6g}" if unit.name == "1" else f"{number:.6g} {unit.name}"
