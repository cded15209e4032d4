"""`fluedaq sim-bomb`."""

from pathlib import Path
from typing import Annotated

import typer

from daq.cli.bomb import load_sheet
from daq.rig.problems import Problems
from drivers.errors import InputError
from drivers.settings import Measured
from simulators.plants.bomb import WATER, Vessel, record

EQUIVALENT = 0.45  # kg, for a test file that gives none
LATEST_IGNITION = 86_400.0


def sim_bomb(
    test: Annotated[Path, typer.Argument(help="A test file for `fluedaq bomb`.")],
    gross: Annotated[str, typer.Option(help="The specimens' true gross calorific potential.")] = "2392.5 kJ/kg",
    noise: Annotated[str, typer.Option(help="The thermometer's standard deviation.")] = "0.2 mK",
    interval: Annotated[str, typer.Option(help="The time between readings.")] = "1 s",
    seed: Annotated[int, typer.Option(help="Of the noise.")] = 0,
) -> None:
    """Write the traces that a bomb test file names, from a simulated calorimeter. No file is overwritten."""
    sheet = load_sheet(test)
    problems = Problems()
    given = {}
    for option, text, like, least, most in (
        ("--gross", gross, "kJ/kg", -1e6, 150e6),
        ("--noise", noise, "K", 0.0, 1.0),
        ("--interval", interval, "s", 0.1, 60.0),
    ):
        with problems.at(option):
            given[option] = Measured(like, difference=True).parse(text)
            if not least <= given[option] <= most:
                raise InputError(f"{text!r} is outside what the simulator covers.")
    paths = [entry.path(test.parent) for entry, _ in sheet.firings]
    for (entry, charge), path in zip(sheet.firings, paths, strict=True):
        if path.exists() or paths.count(path) > 1:
            problems.add(charge.name, f"{path} exists already, or is named twice. Move it away, or name another.")
        if not 0 <= entry.ignition <= LATEST_IGNITION:
            problems.add(charge.name, "the simulator needs an ignition between 0 s and 24 h.")
    problems.check()
    capacity = WATER * (sheet.water + (sheet.water_equivalent.value if sheet.water_equivalent else EQUIVALENT))
    for index, ((entry, charge), path) in enumerate(zip(sheet.firings, paths, strict=True)):
        heat = charge.mass * (charge.known_heat or given["--gross"]) + charge.other_heat
        vessel = Vessel.filled(capacity, heat, adiabatic=sheet.jacket == "adiabatic")
        times, kelvins = record(
            vessel, heat, entry.ignition, interval=given["--interval"], noise=given["--noise"], seed=1000 * seed + index
        )
        rows = [f"{time:.10g},{kelvin - 273.15:.4f}\n" for time, kelvin in zip(times, kelvins, strict=True)]
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                file.writelines([f"time [s],{entry.column or 'temperature'} [degC]\n", *rows])
        except OSError as error:
            raise InputError(f"{path} cannot be written: {error.strerror}.") from None
        print(f"Wrote {path}: a simulated trace of {charge.name}.")
