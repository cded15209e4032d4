"""Finds which of two probes has moved their ratio: the one whose flow changed while the other's held.

Flows and densities are natural logarithms here, so that differences are relative changes.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations

from daq.methods.flow.trends import beyond_fan, weight

TIME_CONSTANTS = (2.0, 10.0, 50.0, 250.0, 1250.0)  # seconds; each mean is held against every slower one
PAIRS = sorted(combinations(range(len(TIME_CONSTANTS)), 2), key=lambda pair: pair[1])  # the most recent first
WANDER = 0.004  # of a sound ratio, however long the mean
CLEAR = 5  # deviations by which a move must stand out from the noise
UNMISTAKABLE = 10
HELD = 0.25  # of the ratio's move: a probe that has moved by less has held
FAN_STEP = 0.03


@dataclass(frozen=True)
class Move:
    probe: int | None
    """None where the data cannot tell."""
    change: float
    ratio: float
    """By how much it has moved the ratio, and where to."""


@dataclass(slots=True)
class Means:
    a: float
    b: float
    density: float
    density_ratio: float
    """The first probe's over the second's, which only a faulty thermocouple moves far."""
    variance: float = 1.0
    """As a share of one reading's."""


@dataclass(slots=True)
class Moves:
    """Running means of both flows since the last move, from quick to slow."""

    means: list[Means] = field(default_factory=list)
    count: int = 0
    wait: float = 0.0
    """Seconds for which the slow means stay slow after a restart, so that the rest of a move is seen too."""

    def add(self, reading: Means, seconds: float) -> None:
        self.wait = max(0.0, self.wait - seconds)
        least = 0.0
        if not self.wait:
            self.count += 1
            least = 1 / self.count
        if not self.means:
            self.means = [replace(reading) for _ in TIME_CONSTANTS]
        for mean, time_constant in zip(self.means, TIME_CONSTANTS, strict=True):
            share = max(least, weight(seconds, time_constant))
            mean.a += (reading.a - mean.a) * share
            mean.b += (reading.b - mean.b) * share
            mean.density += (reading.density - mean.density) * share
            mean.density_ratio += (reading.density_ratio - mean.density_ratio) * share
            mean.variance = mean.variance * (1 - share) ** 2 + share**2

    def find(self, scatter: float, stirring: bool) -> Move | None:
        """A move that stands out from `scatter`, the deviation of one reading. The means then start again from it."""
        unexplained = None
        for quicker, slower in PAIRS:
            now = self.means[quicker]
            then = self.means[slower]
            a = now.a - then.a
            b = now.b - then.b
            density = now.density - then.density
            noise = math.hypot(scatter * math.sqrt(now.variance + then.variance), WANDER)
            if stirring and abs(a - b) > CLEAR * noise:
                by_temperature = (now.density_ratio - then.density_ratio) / (a - b) > 1  # it then makes half or more
                probe = _cooled(a, b) if by_temperature else _mover(a, b, density)
                if probe is not None:
                    return self._restart(now, probe, a - b)
                if abs(a - b) > UNMISTAKABLE * noise:
                    unexplained = unexplained or (now, a - b)
            if _fan_has_moved(a, b, density, max(FAN_STEP, CLEAR * noise)):
                return self._restart(now, None, a - b)
        if unexplained:
            return self._restart(unexplained[0], None, unexplained[1])
        return None

    def _restart(self, now: Means, probe: int | None, change: float) -> Move:
        self.means = [replace(now) for _ in TIME_CONSTANTS]
        self.count = round(1 / now.variance)
        self.wait = 0.0 if probe is None else TIME_CONSTANTS[1]
        return Move(probe, change, now.a - now.b)


def _fan_has_moved(a: float, b: float, density: float, least: float) -> bool:
    if a * b <= 0 or min(abs(a), abs(b)) <= least:
        return False
    return min(abs(beyond_fan(a, density)), abs(beyond_fan(b, density))) > least


def _mover(a: float, b: float, density: float) -> int | None:
    tolerance = HELD * abs(a - b)
    misses = [abs(beyond_fan(change, density)) for change in (a, b)]
    if min(misses) < tolerance and max(misses) > 2 * tolerance:
        return misses.index(max(misses))
    # The fire may explain either. But soot and leaks make a probe read low, so it is enough that the higher
    # one did just what a fan does.
    higher = max(a, b)
    lower = min(a, b)
    kept_mass_flow = abs(higher) < tolerance
    kept_volume_flow = abs(higher - density) < tolerance and abs(lower) > 2 * tolerance
    if kept_mass_flow or kept_volume_flow:
        return 0 if a < b else 1
    return None


def _cooled(a: float, b: float) -> int | None:
    """A thermocouple that reads too cold makes its probe's mass flow rise. The density is then no guide to the fan."""
    if abs(min(a, b)) < HELD * abs(a - b):
        return 0 if a > b else 1
    return None
