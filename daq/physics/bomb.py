"""The bomb calorimeter's heat balance, after ISO 1716:1973. Heats of combustion are in J/kg."""

WATER_HEAT_CAPACITY = 4186.8  # J/(kg K)
LATENT_HEAT = 2449e3  # 6.4
# J/mol, of forming each acid in solution. ISO 1716 gives none; these are the usual ones of fuel calorimetry.
NITRIC_ACID_HEAT = 59.7e3
SULPHURIC_ACID_HEAT = 302e3
SULPHUR_MOLAR_MASS = 0.03206  # kg/mol
HEATS_OF_COMBUSTION = {  # clause 3
    "benzoic acid": 26_435e3,
    "nickel-chromium": 1403e3,
    "platinum": 419e3,
    "iron": 7490e3,
    "cotton": 17_543e3,
}


def jacket_correction(chief: float, to_60_percent: float, rise_before: float, fall_after: float) -> float:
    """c = (n - n') v'' - n' v' in K, from s and K/s (5.6 a).

    v' is the rate of rise before firing and v'' the rate of fall after the peak. Either may be negative.

    >>> round(jacket_correction(480, 72, 2e-5, 1.5e-5), 5)
    0.00468
    """
    return (chief - to_60_percent) * fall_after - to_60_percent * rise_before


def gross_potential(equivalent: float, water: float, rise: float, other_heat: float, mass: float) -> float:
    """Q_gr = (4186.8 (E + W) rise - C) / m, from kg, kg, the corrected rise in K, J and kg (5.6).

    >>> round(gross_potential(0.45, 2.7, 1.18468, 13_231.53, 0.001) / 1e3, 1)
    2392.5
    """
    return (WATER_HEAT_CAPACITY * (equivalent + water) * rise - other_heat) / mass


def water_equivalent(heat: float, water: float, rise: float) -> float:
    """E in kg: the same balance, solved for a known heat in J.

    >>> round(water_equivalent(26_435, 2.7, 2.0044), 3)
    0.45
    """
    return heat / (WATER_HEAT_CAPACITY * rise) - water


def net_potential(gross: float, condensed_water: float) -> float:
    """Q_net = Q_gr - q, with q the latent heat of the water that a kilogram leaves in the bomb (6.5).

    >>> round(net_potential(2392.5e3, 0.12) / 1e3, 1)
    2098.6
    """
    return gross - LATENT_HEAT * condensed_water


def acid_heat(alkali: float, sulphur: float) -> float:
    """The heat in J of the acids in the wash water, from the mol of alkali that they took and the kg of sulphur.

    Sulphuric acid takes two mol for each, and the rest is nitric acid. 10 mL of 0.1 mol/L, and no sulphur:

    >>> round(acid_heat(0.001, 0.0), 1)
    59.7
    """
    sulphuric = sulphur / SULPHUR_MOLAR_MASS
    return NITRIC_ACID_HEAT * (alkali - 2 * sulphuric) + SULPHURIC_ACID_HEAT * sulphuric


def condensed_water(hydrogen: float) -> float:
    """w from the share of hydrogen in a conditioned specimen, that of its moisture included (6.1.2).

    >>> round(condensed_water(2.01588 / 18.01528), 6)  # water itself
    1.0
    """
    return hydrogen * 18.01528 / 2.01588
