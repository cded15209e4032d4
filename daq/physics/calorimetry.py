"""Oxygen consumption calorimetry: Eq. 1 of Bryant and Bundy (NIST), and its relatives.

Gases are mole fractions of the dried sample. Water is a mole fraction of the wet gas.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64] | float

OXYGEN, CARBON_DIOXIDE, CARBON_MONOXIDE, WATER, DRY_AIR = 0.032, 0.04401, 0.02801, 0.01802, 0.02896  # kg/mol
O2_IN_AIR = 0.2095
CO2_IN_AIR = 0.0004
INERT = (DRY_AIR - O2_IN_AIR * OXYGEN - CO2_IN_AIR * CARBON_DIOXIDE) / (1 - O2_IN_AIR - CO2_IN_AIR)  # N2 and argon


class Gas(NamedTuple):
    """A dried sample. Leave out CO2 only where it is scrubbed before the oxygen analyser."""

    o2: Values
    co2: Values = 0.0
    co: Values = 0.0

    @property
    def inert(self) -> Values:
        return 1 - self.o2 - self.co2 - self.co


def water_fraction(temperature: Values, pressure: Values, humidity: Values) -> NDArray[np.float64]:
    """Of moist air, from K, Pa and the relative humidity, with p_sat = exp(23.2 - 3816 / (T - 46)) Pa.

    >>> round(float(water_fraction(293.15, 101325, 0.5)), 4)
    0.0116
    """
    return np.asarray(humidity * np.exp(23.2 - 3816 / (temperature - 46)) / pressure)


def oxygen_air_ratio(water: Values) -> Values:
    """M_O2 / M_air of moist air. ISO 5660 fixes it at 1.10.

    >>> round(oxygen_air_ratio(0.0), 3)
    1.105
    """
    return OXYGEN / (DRY_AIR * (1 - water) + WATER * water)


def depletion(gas: Gas, air: Gas) -> Values:
    """phi, the share of the incoming oxygen that was consumed. The inert gases pass the fire unchanged.

    >>> round(depletion(Gas(0.15), Gas(0.2)), 4)
    0.2941
    """
    return 1 - gas.o2 * air.inert / (gas.inert * air.o2)


def intake_by_expansion(
    mass_flow: Values, phi: Values, air: Gas, water: Values, expansion: Values, mass_ratio: Values
) -> Values:
    """The oxygen that enters, in kg/s: m / (1 + phi (alpha - 1)) (1 - W0) X0 M_O2 / M_air."""
    return mass_flow / (1 + phi * (expansion - 1)) * (1 - water) * air.o2 * mass_ratio


def intake_by_water(mass_flow: Values, gas: Gas, air: Gas, exhaust_water: Values) -> Values:
    """The same from a balance of the inert gases, where the exhaust's water is measured. It needs no alpha."""
    dry = gas.o2 * OXYGEN + gas.co2 * CARBON_DIOXIDE + gas.co * CARBON_MONOXIDE + gas.inert * INERT
    moles = mass_flow / (dry * (1 - exhaust_water) + WATER * exhaust_water)
    return moles * (1 - exhaust_water) * gas.inert / air.inert * air.o2 * OXYGEN


def heat_release(intake: Values, phi: Values, gas: Gas, per_oxygen: Values, per_oxygen_co: Values) -> Values:
    """In W: (E phi - (E_CO - E) (1 - phi) X_CO / (2 X_O2)) times the oxygen intake, with E in J/kg of oxygen.

    >>> heat_release(1.0, 0.1, Gas(0.19), 13.1e6, 17.6e6)
    1310000.0
    """
    return intake * (per_oxygen * phi - (per_oxygen_co - per_oxygen) * (1 - phi) * gas.co / (2 * gas.o2))


def extinction(clear: Values, light: Values, path: Values) -> NDArray[np.float64]:
    """Bouguer's law, k = ln(I0 / I) / L, in 1/m.

    >>> round(float(extinction(1.0, 0.5, 2.0)), 4)
    0.3466
    """
    return np.asarray(np.log(clear / light) / path)
