"""The bomb station's logbook: what was loaded, fired, noted and discarded."""

import ast
from typing import Any

from pydantic import Field

from daq.methods.bomb.commands import (
    DiscardFiring,
    Fire,
    LoadCalibration,
    Loading,
    LoadSpecimen,
    NoteAcid,
    NoteCondensed,
    NoteConstituent,
    NoteHydrogen,
    NoteResidue,
    NoteTitration,
    OfFiring,
)
from daq.methods.bomb.evaluation import Constituent, evaluate
from daq.methods.bomb.firings import Charge, Firing
from daq.methods.bomb.follower import Follower
from daq.methods.bomb.results import BombResult
from daq.methods.bomb.settings import BombSettings
from daq.methods.bomb.trace import Periods
from daq.physics.bomb import condensed_water
from daq.stations import Command, CommandRefused, Past, Procedure, State
from drivers.errors import suggest

MAX_FIRINGS = 60
MAX_CONSTITUENTS = 12


class BombTest(Procedure):
    specimens: list[Firing] = Field(default_factory=list)
    constituents: dict[str, Constituent] = Field(default_factory=lambda: {"": Constituent()})
    follower: Follower | None = None
    calibrations: int = 0
    """How many of `count` were calibrations."""


class Calibration(State):
    firings: list[Firing] = Field(default_factory=list)
    started: int | None = None
    """Of the run that made it."""
    setup: dict[str, float | str | None] = Field(default_factory=dict)
    """What the rig said of the calorimeter then. If that changes, the calibration no longer holds."""


class BombState(State):
    test: BombTest = Field(default_factory=BombTest)
    calibration: Calibration = Field(default_factory=Calibration)
    recent: list[float] = Field(default_factory=list)

    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        """Revision 1 held the setup as the text of a tuple."""
        values = ast.literal_eval(saved["calibration"]["setup"] or "()")
        saved["calibration"]["setup"] = dict(zip(("water", "water_equivalent", "jacket"), values, strict=False))
        return saved


class Logbook:
    def __init__(self, settings: BombSettings, state: BombState) -> None:
        self.settings = settings
        self.state = state

    @property
    def _setup(self) -> dict[str, float | str | None]:
        given = self.settings.water_equivalent
        equivalent = given.value if given else None
        return {"water": self.settings.water, "water_equivalent": equivalent, "jacket": self.settings.jacket}

    @property
    def calibrations(self) -> list[Firing]:
        return self.state.calibration.firings if self.state.calibration.setup == self._setup else []

    @property
    def own_calibrations(self) -> list[Firing]:
        return self.calibrations if self.state.calibration.started == self.state.test.started else []

    def result(self) -> BombResult:
        return evaluate(self.settings, self.calibrations, self.state.test.specimens, self.state.test.constituents)

    def keep(self, charge: Charge, periods: Periods) -> None:
        test = self.state.test
        firing = charge.fired(periods)
        if firing.known_heat:
            firings = [*self.own_calibrations, firing]
            self.state.calibration = Calibration(firings=firings, started=test.started, setup=self._setup)
        else:
            test.specimens.append(firing)
        result = self.result()
        if firing.known_heat:
            burned = result.calibrations[-1]
            found = f"the water equivalent is {burned.water_equivalent:.4f} kg"
        else:
            burned = result.specimens[-1]
            found = f"the rise is {burned.rise:.4f} K" if burned.gross is None else f"{burned.gross / 1e3:.0f} kJ/kg"
        test.news = f"{firing.name.capitalize()}: {found}."
        if burned.breaches:
            test.news = f"{firing.name.capitalize()}: {found}, but {burned.breaches[0]} Discard it."
        test.follower = None

    def lose(self, cause: str) -> None:
        test = self.state.test
        if test.follower:
            test.news = f"{test.follower.charge.name.capitalize()} gave no result: {cause}"
            test.notes.append(test.news)
            test.follower = None

    def enter(self, command: Command, past: Past) -> str:
        match command:
            case Loading():
                return self._load(command, past)
            case Fire():
                return self._fire(past)
            case NoteResidue():
                firing = self._firing(command)
                firing.residue_loss = command.dried - command.calcined
                return f"The residue of {firing.name} lost {firing.residue_loss * 1e6:.1f} mg."
            case NoteAcid() | NoteTitration():
                firing = self._firing(command)
                firing.acid_heat = command.heat if isinstance(command, NoteAcid) else command.joules(firing.mass)
                return f"The acid correction of {firing.name} is {firing.acid_heat:g} J."
            case NoteCondensed() | NoteHydrogen():
                shares = [command.first, command.second]
                if isinstance(command, NoteHydrogen):
                    shares = [condensed_water(share) for share in shares]
                self._constituent(command.constituent).condensed_water = shares
                return f"The condensed water is {sum(shares) / 2:.4f} kg/kg."
            case NoteConstituent():
                return self._compose(command)
            case DiscardFiring():
                return self._discard(command)
        return self.state.test.describe(command)

    def _constituent(self, name: str) -> Constituent:
        known = self.state.test.constituents
        if name in known:
            return known[name]
        if "" in known:
            raise CommandRefused(f"there is no constituent {name!r}. Name it first, with the command constituent.")
        raise CommandRefused(f"say which constituent is meant. {suggest(name, known)}")

    def _compose(self, command: NoteConstituent) -> str:
        test = self.state.test
        used = {
            charge.constituent
            for charge in (*test.specimens, *([test.follower.charge] if test.follower else []))
            if not charge.known_heat
        }
        if "" in used or (not command.mass and command.name in used):
            raise CommandRefused("specimens have been loaded that this would leave without a constituent.")
        known = {name: part for name, part in test.constituents.items() if name}
        if len(known) >= MAX_CONSTITUENTS and command.name not in known:
            raise CommandRefused(f"a composite has at most {MAX_CONSTITUENTS} constituents.")
        known.setdefault(command.name, Constituent()).mass = command.mass
        test.constituents = {name: part for name, part in known.items() if part.mass} or {"": Constituent()}
        return f"The constituents are: {', '.join(test.constituents) or 'none'}."

    def _load(self, command: Loading, past: Past) -> str:
        test = self.state.test
        if test.follower:
            raise CommandRefused(f"{test.follower.charge.name} is in the bomb. Wait for its result, or discard it.")
        if test.count >= MAX_FIRINGS:
            raise CommandRefused(f"a run holds at most {MAX_FIRINGS} firings. Stop it, and start another.")
        earlier = test.calibrations if isinstance(command, LoadCalibration) else test.count - test.calibrations
        charge = Charge(number=earlier + 1, order=test.count + 1, mass=command.mass)
        if isinstance(command, LoadSpecimen):
            self._constituent(command.constituent)
            charge.constituent = command.constituent
            charge.add(command.aids, command.firing)
        elif isinstance(command, LoadCalibration):
            charge.known_heat = command.heat
            charge.add([], command.firing)
            test.calibrations += 1
        test.count = charge.order
        test.follower = Follower(charge=charge, loaded=past.time)
        test.news = ""
        return test.follower.instruction()

    def _fire(self, past: Past) -> str:
        if not (follower := self.state.test.follower):
            raise CommandRefused("nothing is loaded. Give the command specimen or calibrate first.")
        if follower.ignition is not None:
            raise CommandRefused(f"{follower.charge.name} has been fired.")
        # An early firing cannot be undone, so it is followed, and its short preliminary period is judged later.
        text = f"{follower.charge.name.capitalize()} was fired"
        if not (late := follower.ignite(past.time)):
            return f"{text}."
        self.state.test.notes.append(f"{text} {late:.0f} s before the command, as its trace shows.")
        return self.state.test.notes[-1]

    def _firing(self, command: OfFiring) -> Firing:
        firings = [*self.own_calibrations, *self.state.test.specimens]
        if meant := [firing for firing in firings if command.means(firing)]:
            return max(meant, key=lambda firing: firing.order)
        done = ", ".join(firing.name for firing in firings) or "none"
        raise CommandRefused(f"there is no such firing. Those with a result in this run are: {done}.")

    def _discard(self, command: DiscardFiring) -> str:
        test = self.state.test
        if test.follower and command.means(test.follower.charge):
            self.lose(f"it was discarded. {command.reason}".strip())
            return test.news
        firing = self._firing(command)
        gross = next((burned.gross for burned in self.result().specimens if burned.firing is firing), None)
        (self.own_calibrations if firing.known_heat else test.specimens).remove(firing)
        found = "" if gross is None else f" ({gross / 1e3:.0f} kJ/kg)"
        test.news = f"{firing.name.capitalize()}{found} was discarded. {command.reason}".strip()
        test.notes.append(test.news)
        return test.news
