"""Where to measure in a duct so that the plain mean of the readings is the mean velocity."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
CENTRE = 0.02  # of the outermost radius: a point that near the axis is on it
USUAL_SHAPE = (0.5, 1.5)


class UnusableTraverse(ValueError):
    def __init__(self, code: str, text: str) -> None:
        super().__init__(text)
        self.code = code


@dataclass(frozen=True)
class Shape:
    """Velocities are in m/s."""

    points: int
    mean: float
    centre: float | None
    probe: float | None
    shape_factor: float


def equal_area_radii(points: int, *, centre_counts: bool = False) -> NDArray[np.float64]:
    """r / R of an even number of points along one diameter, from wall to wall, without the centre.

    The duct is cut into rings of equal area, and each point halves its ring: r / R = sqrt((2 i - 1) / n).

    >>> equal_area_radii(4).round(3).tolist()
    [-0.866, -0.5, 0.5, 0.866]

    With `centre_counts`, as in ATF's traverses, a disc at the centre has the same area as each half ring, and
    each point is midway between its ring's edges.
    """
    odd = 2 * np.arange(1, points // 2 + 1) - 1
    if centre_counts:
        half = (np.sqrt(odd / (points + 1)) + np.sqrt((odd + 2) / (points + 1))) / 2
    else:
        half = np.sqrt(odd / points)
    return np.concatenate((-half[::-1], half))


def cell_centres(points: int) -> NDArray[np.float64]:
    """Along one side of a rectangular duct, as shares of that side.

    >>> cell_centres(4).tolist()
    [0.125, 0.375, 0.625, 0.875]
    """
    return (np.arange(points) + 0.5) / points


def shape_factor(
    velocity: Floats,
    radius: Floats | None = None,
    fixed: Floats | None = None,
    *,
    diameter: float | None = None,
    probe: float | None = None,
    centre_counts: bool = False,
) -> Shape:
    """A traverse's mean over the fixed probe's velocity: `probe`, or the mean of `fixed`, or the centre's reading.

    >>> shape_factor(np.array([9.0, 11.0, 11.0, 9.0]), probe=12.5).shape_factor
    0.8
    """
    on_axis = np.zeros(len(velocity), bool)
    if radius is not None:
        on_axis = np.abs(radius) <= CENTRE * np.abs(radius).max()
    if (count := np.count_nonzero(~on_axis)) < 4:
        raise UnusableTraverse("few", f"it has {count} points off the centre, and a traverse needs at least 4.")
    if centre_counts and not on_axis.any():
        raise UnusableTraverse("centre", "the centre can count only with a reading at radius 0, and there is none.")
    if radius is not None and not _are_of_equal_areas(np.abs(radius[~on_axis]), diameter):
        raise UnusableTraverse("layout", "the points do not stand for equal areas, so their mean is not the duct's.")
    counted = ~on_axis | centre_counts
    mean = float(velocity[counted].mean())
    centre = float(velocity[on_axis].mean()) if on_axis.any() else None
    if fixed is not None and not probe:
        probe = float(fixed[counted].mean())
    if not (reference := probe or centre):
        raise UnusableTraverse("reference", "it has no reading at the centre.")
    if not USUAL_SHAPE[0] <= (factor := mean / reference) <= USUAL_SHAPE[1]:
        text = f"a shape factor of {factor:.3g} is not plausible. Check the readings and their units."
        raise UnusableTraverse("implausible", text)
    return Shape(int(counted.sum()), mean, centre, probe, factor)


def _are_of_equal_areas(radii: Floats, diameter: float | None) -> bool:
    """Over points that stand for equal areas, (r / R)^2 averages 1/2. Evenly spaced ones give about 1/3."""
    rings = 1 + int((np.diff(np.sort(radii)) > 0.005 * radii.max()).sum())
    wall = diameter / 2 if diameter else radii.max() / equal_area_radii(2 * rings)[-1]
    return bool(radii.max() <= wall and abs(np.square(radii / wall).mean() - 0.5) <= 0.05)
