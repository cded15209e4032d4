"""`fluedaq sim`."""

import asyncio
import contextlib
import logging
from pathlib import Path
from typing import Annotated

import typer

from daq.rig import load_rig
from daq.rig.text import parse_toml, read_text
from daq.service import run_until_signal
from drivers.clock import Clock
from drivers.errors import InputError
from simulators.cli.console import hear_lines, obey
from simulators.expectations import Check
from simulators.scenario import Scenario, Step, load_scenario
from simulators.scenario_run import on_the_bench, over_the_wire
from simulators.simulation import Simulation


def sim(
    rig: Annotated[Path, typer.Argument(help="The rig file.")],
    scenario: Annotated[Path | None, typer.Option(help="A timeline of changes, faults and expectations.")] = None,
    play: Annotated[Path | None, typer.Option(help="A logger file to play through the devices.")] = None,
    out: Annotated[Path | None, typer.Option(help="The rig to write; by default RIG.sim.toml in this folder.")] = None,
    pty: Annotated[bool, typer.Option("--pty", help="Serve serial devices on pseudo-terminals.")] = False,
    serve: Annotated[bool, typer.Option("--serve", help="Only serve, even if the scenario has expectations.")] = False,
    speed: Annotated[
        float, typer.Option(min=0.1, max=100, help="Check expectations this much faster; time-outs stay real.")
    ] = 1.0,
    virtual: Annotated[bool, typer.Option("--virtual", help="Check them with no wires and no waiting.")] = False,
    seed: Annotated[int | None, typer.Option(help="Replaces the scenario's seed.")] = None,
) -> None:
    """Serve every device of a rig on loopback, and write the rig that points at them.

    If the scenario has expectations, check them instead, and exit with 1 if one fails.
    """
    loaded = load_rig(rig)
    story = load_scenario(scenario) if scenario else Scenario()
    story = story.playing(play) if play else story
    judged = not serve and any(step.expect for step in story.steps)
    if not judged and (virtual or speed != 1):
        raise InputError("--speed and --virtual are for checking a scenario's expectations, not for serving.")
    if judged and out:
        raise InputError("this scenario has expectations, so no rig is written. Add --serve to serve the devices.")
    if virtual:
        _conclude(on_the_bench(loaded, story, print, _follow, seed))
        return
    simulation = Simulation(loaded, story, seed=seed, clock=Clock(speed), pty=pty, keep_ports=not judged)
    simulation.timeline.listeners.append(_follow)
    if judged:
        _judge(simulation, story)
    else:
        _serve(simulation, _target(rig, out))


def _follow(step: Step) -> None:
    if step.say:
        print(f"{step.at:g} s: " + "".join(c if c.isprintable() else " " for c in step.say))


def _judge(simulation: Simulation, scenario: Scenario) -> None:
    checks: list[Check] = []
    logging.basicConfig(level=logging.ERROR)

    async def main(stop: asyncio.Event) -> None:
        async with simulation:
            _take_orders(simulation)
            checks.extend(await over_the_wire(simulation, scenario, print, stop))

    run_until_signal(main)
    _conclude(checks)


def _conclude(checks: list[Check]) -> None:
    passed = sum(bool(check.passed) for check in checks)
    undecided = sum(check.passed is None for check in checks)
    text = f"{passed} of {len(checks)} expectations met."
    if undecided:
        text += f" {undecided} were not reached."
    print(text)
    if passed < len(checks):
        raise typer.Exit(1)


def _target(rig: Path, out: Path | None) -> Path:
    """Only a rig that this command wrote is ever replaced."""
    target = out or Path(f"{rig.stem}.sim.toml")
    if not target.exists():
        return target
    with contextlib.suppress(InputError, AttributeError):
        earlier = read_text(target)
        ours = not earlier or parse_toml(earlier, "").get("simulation", {}).get("active")
        if ours and not target.samefile(rig):
            return target
    raise InputError(f"{target} would be overwritten. Choose another file with --out.")


def _serve(simulation: Simulation, target: Path) -> None:
    async def main(stop: asyncio.Event) -> None:
        async with simulation:
            try:
                target.write_text(simulation.rig_text(), encoding="utf-8")
            except OSError as error:
                raise InputError(f"{target} cannot be written: {error.strerror}.") from None
            for name, address in simulation.addresses.items():
                print(f"{name}: {next(iter(address.values()))}")
            print("Type `help` to see how to switch faults. Ctrl-C stops it.")
            if any(step.command for step in (*simulation.timeline.taken, *simulation.timeline.pending)):
                print("The scenario's commands are left out: give them with `fluedaq ctl`.")
            print(f"Serving. In another terminal: fluedaq run {target}")
            _take_orders(simulation)
            while not stop.is_set():
                simulation.check()
                await asyncio.sleep(0.1)

    run_until_signal(main)


def _take_orders(simulation: Simulation) -> None:
    def hear(line: str) -> None:
        try:
            answer = obey(simulation.plant, line)
        except InputError as error:
            answer = f"Refused: {error}"
        if answer:
            print(answer)

    hear_lines(hear)
