"""What was put into the bomb, and what its trace gave. SI units."""

from collections.abc import Sequence

from daq.methods.bomb.settings import Addition
from daq.methods.bomb.trace import Periods
from daq.stations import State


class Charge(State):
    number: int
    """Among the specimens, or among the calibrations."""
    order: int = 0
    """Among all firings of a live test."""
    mass: float
    known_heat: float | None = None
    """Of the benzoic acid of a calibration, per kilogram. A specimen has none."""
    constituent: str = ""
    aid_heat: float = 0.0
    """C1."""
    firing_heat: float = 0.0
    """C2."""
    acid_heat: float = 0.0
    """C3."""
    additions: str = ""
    """The aid and the wire in words, for the report."""
    residue_loss: float | None = None
    jacket_temperature: float | None = None

    def add(self, aids: Sequence[Addition], firing: Sequence[Addition]) -> None:
        self.aid_heat = sum(a.joules for a in aids)
        self.firing_heat = sum(a.joules for a in firing)
        self.additions = ", ".join(f"{a.mass * 1e3:.4f} g {a.substance}" for a in (*aids, *firing))

    def fired(self, periods: Periods) -> "Firing":
        return Firing(**dict(self), periods=periods)

    @property
    def other_heat(self) -> float:
        """C."""
        return self.aid_heat + self.firing_heat + self.acid_heat

    @property
    def name(self) -> str:
        return f"{'calibration' if self.known_heat else 'specimen'} {self.number}"


class Firing(Charge):
    periods: Periods
