"""Properties of dry air."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

GAS_CONSTANT = 8.31447  # J/(mol K), as Bryant and Bundy use it
MOLAR_MASS = 0.02897  # kg/mol
ZERO_CELSIUS = 273.15
ROOM = 293.15  # K, where a rig does not measure it
ATMOSPHERE = 101_325.0
KAPPA = 1.4
VISCOSITY_RANGE = (223.15, 1273.15)  # K
HIGHEST_ALTITUDE = 500.0  # m; above it EGOLF demands a barometer


def ideal_density(
    pressure: ArrayLike, temperature: ArrayLike, molar_mass: ArrayLike = MOLAR_MASS
) -> NDArray[np.float64]:
    """rho = P M / (R T) in kg/m3, from Pa, K and kg/mol.

    >>> round(float(ideal_density(101325, 300)), 3)
    1.177
    """
    return np.asarray(np.multiply(pressure, molar_mass) / np.multiply(GAS_CONSTANT, temperature))


def density(pressure: ArrayLike, temperature: ArrayLike) -> NDArray[np.float64]:
    """rho = 1.293 (p / 101325) (273.15 / T) in kg/m3, from Pa and K: the EGOLF leakage method's equation 2.

    >>> round(float(density(101325, 293.15)), 4)
    1.2048
    """
    return np.asarray(np.divide(pressure, temperature) * (1.293 * ZERO_CELSIUS / ATMOSPHERE))


def mean_pressure(altitude: float) -> float:
    """p = 1013 - Z / 8 hPa, in Pa, from metres above sea level: the EGOLF leakage method's equation 3.

    >>> mean_pressure(400)
    96300.0
    """
    return 100 * (1013 - altitude / 8)


def viscosity(temperature: ArrayLike) -> NDArray[np.float64]:
    """Dynamic viscosity in Pa s from K: the EGOLF leakage method's cubic, for -50 to 1000 C.

    >>> round(float(viscosity(273.15)) * 1e6, 2)
    17.22
    """
    t = np.subtract(temperature, ZERO_CELSIUS)
    return np.asarray((17.22 + t * (48.02e-3 + t * (-24.73e-6 + t * 7.287e-9))) * 1e-6)
