"""Weighs the evidence against each of two probes, second by second, and names the one at fault if it can."""

import math
from dataclasses import dataclass, field
from typing import Literal

from daq.methods.flow.fluctuation import FEWEST, WINDOW, Fluctuation
from daq.methods.pitot.moves import Means, Move, Moves

FAINTEST = 0.1  # of the other probe's flow; a probe that reads less counts as this, so that it has a logarithm
QUIET = 0.15  # of a probe's usual turbulence
NOISELESS = 5e-4  # a probe with less turbulence than this has none to lose
FLAT = 12.0  # the score of a flat signal. A second adds at most 4, and takes at most 2 away.
SIGNS = (1, -1)  # of what a rise of each probe does to the ratio
FAN_TIME = 30.0  # seconds for which a fan may go on changing
BOTH_FELL = 0.05
LASTING = 60.0  # seconds; a shorter departure may be one probe's slower tubes, as the fan changes


@dataclass(slots=True)
class Turbulence:
    """A probe's scatter, which it loses when its tubes close or its transducer freezes."""

    usual: Fluctuation = field(default_factory=Fluctuation)
    score: float = 0.0
    lost: bool = False

    def add(self, level: float, expected: float, learning: bool) -> None:
        bend = self.usual.bend(level)
        if expected > NOISELESS:
            quietness = math.log(QUIET * expected / max(bend, 1e-12))
            self.score = min(FLAT, max(0.0, self.score + min(4.0, max(-2.0, quietness))))
        else:
            self.score = 0.0
        self.lost = self.score >= FLAT or (self.lost and self.score > 0)
        if learning and not self.lost:
            self.usual.learn(bend)


@dataclass(slots=True)
class Second:
    """Sums over the ticks of one second."""

    a: float = 0.0
    b: float = 0.0
    kelvin_a: float = 0.0
    kelvin_b: float = 0.0
    ticks: int = 0


@dataclass(slots=True)
class Evidence:
    probe: int | None = None
    """The one at fault."""
    named_for: Literal["flat", "fell", "rose"] = "fell"
    moved: list[float] = field(default_factory=lambda: [0.0, 0.0])
    """By how much each probe was seen to move alone, as a logarithm."""
    unexplained: float = 0.0
    """What these leave of the ratio's departure."""
    last_mover: int | None = None
    since_fan: float = math.inf
    since_rise: float = math.inf
    """Seconds since both probes moved, and since one was seen above its old level."""
    seconds: float = 0.0
    """For how long the ratio has been out."""
    both: bool = False
    """Whether the ratio came back only because the second probe followed the first."""
    second: Second = field(default_factory=Second)
    moves: Moves = field(default_factory=Moves)
    turbulence: list[Turbulence] = field(default_factory=lambda: [Turbulence(), Turbulence()])
    ratio: Fluctuation = field(default_factory=Fluctuation)
    """Of the healthy ratio."""

    def gather(self, a: float, b: float, kelvin_a: float, kelvin_b: float, period: float) -> bool:
        """Take in a tick's mass flows and temperatures. Returns whether a second is complete, to be weighed."""
        second = self.second
        second.a += a
        second.b += b
        second.kelvin_a += kelvin_a
        second.kelvin_b += kelvin_b
        second.ticks += 1
        return second.ticks * period > 1 - period / 2

    def weigh(self, period: float, baseline: float, *, stirring: bool, parted: bool) -> None:
        second = self.second
        self.second = Second()
        if second.a + second.b == 0:
            return
        a, b = _levels(second)
        seconds = second.ticks * period
        scatter = self._follow_noise(a, b, parted)
        if parted:
            self.seconds += seconds
        if not stirring:
            self._settle()
        if stirring and self._blame_flat(a - b - math.log(baseline)):
            return
        density = -math.log((second.kelvin_a + second.kelvin_b) / second.ticks)
        self.moves.add(Means(a, b, density, math.log(second.kelvin_b / second.kelvin_a)), seconds)
        watching = (stirring or self.both) and len(self.ratio.bends) >= FEWEST
        move = self.moves.find(scatter, watching)
        self.since_fan += seconds
        self.since_rise += seconds
        if move and move.probe is None:
            self.since_fan = 0.0
        if move and watching:
            self._blame(move, move.ratio - math.log(baseline))

    def _follow_noise(self, a: float, b: float, parted: bool) -> float:
        """Returns the largest healthy scatter, of either probe or of their ratio."""
        learning = not parted or len(self.ratio.bends) < WINDOW / 2
        usual = [each.usual.deviation for each in self.turbulence]
        self.turbulence[0].add(a, min(usual), learning)
        self.turbulence[1].add(b, min(usual), learning)
        bend = self.ratio.bend(a - b)
        if learning:
            self.ratio.learn(bend)
        return max(self.ratio.deviation, *(each.usual.deviation for each in self.turbulence))

    def _settle(self) -> None:
        """The ratio is at its baseline, so the probes are taken back, unless both are known to have fallen."""
        followed = max(self.moved) < -BOTH_FELL
        self.both = followed and (self.both or self.seconds > LASTING)
        if self.seconds:
            self.moves = Moves()
        if not self.both:
            self.moved = [0.0, 0.0]
            self.last_mover = None
        self.probe = None
        self.unexplained = 0.0
        self.seconds = 0.0

    def _blame_flat(self, departure: float) -> bool:
        """A flat signal holds whatever the fan does, so it would put the blame for any move on the sound probe."""
        for probe, sign in enumerate(SIGNS):
            if self.turbulence[probe].lost and self.turbulence[1 - probe].score < FLAT / 2:
                if self.probe != probe:
                    self.moved[1 - probe] = 0.0
                    self.named_for = "flat"
                self.moved[probe] = sign * departure
                self.probe = self.last_mover = probe
                self.unexplained = 0.0
                self.moves = Moves()
                return True
        return False

    def _blame(self, move: Move, departure: float) -> None:
        if self.last_mover is not None:  # the rest of the move before, which was too small to be found by itself
            rest = departure - move.change - (self.moved[0] - self.moved[1] + self.unexplained)
            self.moved[self.last_mover] += SIGNS[self.last_mover] * rest
        self.last_mover = move.probe
        if move.probe is not None:
            self.moved[move.probe] += SIGNS[move.probe] * move.change
            if self.moved[move.probe] > 0:
                self.since_rise = 0.0
        if max(self.since_rise, self.since_fan) < FAN_TIME:
            # While the fan speeds up, a probe that plugs may stand still, and the sound one seem to rise alone.
            self.moved = [min(0.0, moved) for moved in self.moved]
            self.last_mover = None
        self.unexplained = departure - (self.moved[0] - self.moved[1])
        if self.probe is None or self.probe != self.last_mover:
            self._name_probe()

    def _name_probe(self) -> None:
        named = next((probe for probe in (0, 1) if self._explains_most(probe)), None)
        if named is not None and named != self.probe:
            self.named_for = "fell" if self.moved[named] < 0 else "rose"
        self.probe = named

    def _explains_most(self, probe: int) -> bool:
        against = abs(self.unexplained)
        if self.moved[probe] < 0 and SIGNS[probe] * self.unexplained < 0:
            against /= 3  # it is likely to be more of the same fall, and the uncertainty holds the other case
        return abs(self.moved[probe]) > 2 * abs(self.moved[1 - probe]) + against

    def drift(self, left_out: int | None, allowance: float) -> float:
        """The relative error that the probes in use were seen to take on, or may have."""
        if left_out is None and self.both:  # they read alike, so the larger fall is that of both
            return math.expm1(allowance - min(self.moved))
        if left_out is None:
            return abs(math.expm1(-sum(self.moved) / 2))
        if left_out != self.probe:
            return 0.0
        own = abs(self.moved[1 - left_out])
        if own:
            own += allowance  # for the rest of its move, which was too small to be found
        return math.expm1(own + max(0.0, abs(self.unexplained) - allowance))


def _levels(second: Second) -> tuple[float, float]:
    """The logarithms of the two flows, in the direction of the larger."""
    direction = math.copysign(1 / second.ticks, second.a + second.b)
    a = second.a * direction
    b = second.b * direction
    return math.log(max(a, FAINTEST * b)), math.log(max(b, FAINTEST * a))
