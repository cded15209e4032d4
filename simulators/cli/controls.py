"""The demo's script, and the dashboard's buttons for faults and knobs."""

from typing import Any, Literal

from daq.acquisition import Acquisition
from daq.rig.problems import validated
from drivers.errors import InputError, suggest
from drivers.settings import Settings
from drivers.units import unit
from simulators.scenario import Step
from simulators.simulation import Simulation

BY_HAND = "No script is running. Turn the knobs and inject faults yourself."


class Action(Settings):
    """What is posted to `/api/simulator`."""

    action: Literal["fault", "clear", "set", "manual"]
    """`manual` ends the script."""
    target: str | None = None
    """A channel, a device or a part of the plant. Without one, `clear` ends every fault."""
    kind: str | None = None
    """The kind of fault."""
    amount: str | float | None = None
    """The fault's size, for the kinds that have one."""
    knob: str = ""
    """What `set` turns."""
    value: str | float = ""
    """With its unit; a bare number is in the knob's own."""


class Controls:
    """Holds the scenario back until `play`, because its commands need a service that is running."""

    def __init__(self, simulation: Simulation) -> None:
        self._plant = simulation.plant
        self._timeline = simulation.timeline
        self._script = list(self._timeline.pending)
        self._timeline.pending.clear()
        self.story = "Starting." if self._script else BY_HAND

    def play(self, acquisition: Acquisition) -> None:
        def follow(step: Step) -> None:
            self.story = step.say or self.story
            if step.command:
                try:
                    acquisition.command(step.command)
                except InputError as error:  # the user may have started or stopped a run already
                    self.story = f"{step.say} The script's command was refused: {error}".strip()

        self._timeline.listeners.append(follow)
        now = self._plant.world.time
        self._timeline.pending.extend(step.model_copy(update={"at": step.at + now}) for step in self._script)

    def describe(self) -> dict[str, Any]:
        plant = self._plant
        faults = {}
        for target, kinds in plant.fault_kinds.items():
            group = (
                "devices" if target in plant.rig.devices else "channels" if target in plant.rig.channels else "plant"
            )
            sized = [kind for kind, text in kinds.items() if "`amount`" in text and "unless given" not in text]
            faults[target] = {"group": group, "kinds": dict(kinds), "sized": sized}
        knobs = {name: {"unit": knob.unit, "description": knob.description} for name, knob in plant.knobs.items()}
        return {"faults": faults, "knobs": knobs}

    def state(self) -> dict[str, Any]:
        world = self._plant.world
        return {
            "story": self.story,
            "scripted": bool(self._timeline.pending),
            "faults": {target: list(kinds) for target, kinds in world.faults.items() if kinds},
            "knobs": {name: unit(knob.unit).from_si(world.knobs[name]) for name, knob in self._plant.knobs.items()},
        }

    def act(self, action: object) -> str:
        given = validated(Action, action, "simulator")
        plant = self._plant
        if given.action == "fault":
            if not given.target or not given.kind:
                raise InputError("a fault needs a target and a kind.")
            plant.fault(given.target, given.kind, given.amount)
            return f"{given.target} has the fault {given.kind}."
        if given.action == "clear":
            plant.clear(given.target, given.kind)
            return (
                f"{given.target}: {given.kind or 'every fault'} is cleared." if given.target else "No faults are left."
            )
        if given.action == "set":
            return self._turn(given.knob, str(given.value).strip())
        self._script.clear()
        self._timeline.pending.clear()
        self.story = BY_HAND
        return "The script has ended."

    def _turn(self, name: str, value: str) -> str:
        if name not in self._plant.knobs:
            raise InputError(f"there is no knob {name!r}. {suggest(name, self._plant.knobs)}")
        own = self._plant.knobs[name].unit
        if own != "1" and not any(sign.isalpha() or sign == "%" for sign in value.lower().replace("e", "")):
            value = f"{value} {own}"
        self._plant.set(name, value)
        return f"{name} is set to {value}."
