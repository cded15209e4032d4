"""The rules by which a thermocouple is doubted: their settings, and their words."""

from dataclasses import dataclass

from daq.stations.doubts import FROZEN, Reason
from daq.stations.evidence import KelvinOrOff, SecondsOrOff, ShareOrOff
from daq.stations.inputs import Input
from drivers.errors import InputError
from drivers.settings import Settings, written

POSSIBLE = (173.15, 2093.15)  # K; beyond these a module is sending its code for an open thermocouple
EITHER_WAY = "Exclude it if it is faulty, or trust it."
# A fault's number is its place here, from 1. Where several are seen at one tick, the first counts.
REASONS = (
    Reason("apart", "began far from its neighbours", f"Check its type and its channel. {EITHER_WAY}"),
    Reason("floating", "came back from an overload with another reading", f"Check its wires for a break. {EITHER_WAY}"),
    Reason("jump", "has jumped faster than it can heat or cool", f"Check its wires and its place. {EITHER_WAY}"),
    Reason("below_start", "reads far below its own start", f"Check whether its leads are swapped. {EITHER_WAY}"),
    Reason("fall", "has fallen while the test heats", f"Check whether it has come off. {EITHER_WAY}"),
    Reason("never_rose", "has not risen with its neighbours", f"Check its place, and for a short. {EITHER_WAY}"),
    FROZEN,
)
APART, FLOATING, JUMP, BELOW_START, FALL, NEVER_ROSE, STILL = range(1, len(REASONS) + 1)
CHECKS = {
    "apart": "began far from its neighbours",
    "floating": "floated between overloads",
    "jump": "jumped",
    "below_start": "read far below its start",
    "fall": "fell",
    "never_rose": "stayed cold beside its neighbours",
    "frozen": "lost its noise",
}
NEIGHBOURS_NEEDED = {"apart": 3, "never_rose": 2}


class ThermocoupleRules(Settings):
    """When a thermocouple is doubted. `false` switches a rule off."""

    apart: KelvinOrOff = written("15 K")
    """Before a cold start it is this far from the median."""
    floating: KelvinOrOff = written("20 K")
    """It comes back from an overload or a gap this much further off than it could have moved."""
    jump: KelvinOrOff = written("100 K")
    """It moves this far from one reading to the next, within 5 s, and its neighbours do not."""
    below_start: KelvinOrOff = written("10 K")
    """It reads this far below its own start."""
    fall: ShareOrOff = written("10 %")
    """It loses this share of its rise, and its neighbours do not."""
    least_fall: KelvinOrOff = written("5 K")
    """A smaller fall never counts."""
    never_rose: ShareOrOff = written("5 %")
    """Once the median has risen by 40 K, its rise is below this share of that, or it is cold and has stalled."""
    frozen: SecondsOrOff = written("60 s")
    """It had noise, and has stayed exactly the same for this long."""


@dataclass(frozen=True)
class Physics:
    """What a sound thermocouple can do in its place."""

    fastest: float
    """In K/s: how fast it may move unseen in a gap, beyond its neighbours."""
    cooling: float
    """The share of its rise that it may lose in a second, even if its neighbours fall too."""
    dip: float
    """In K: how much further than a fall it may dip for a moment."""
    plateau: tuple[float, float]
    """The temperatures at which it may stand still while its neighbours rise."""


def channels_of(input: Input) -> Input:
    if len(input.names) < len(input.members):
        raise InputError("list thermocouple channels here, and no constants.")
    return input
