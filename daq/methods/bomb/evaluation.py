"""From firings to calorific potentials and validity (5.6 to 6.5), for the live station and for files alike."""

import statistics
from collections.abc import Iterator, Mapping, Sequence

from pydantic import Field

from daq.methods.bomb.conditions import check_conditions
from daq.methods.bomb.firings import Firing
from daq.methods.bomb.results import BombResult, Burned, ConstituentResult
from daq.methods.bomb.settings import BombSetup
from daq.methods.bomb.uncertainty import add_uncertainties, of_calibration, standard_error
from daq.physics import bomb
from daq.stations import State

SPECIMENS = 3  # 5.7
DETERMINATIONS = 2  # 6.2
PLAUSIBLE = (-1e6, 60e6)  # gypsum takes up about 0.5 MJ/kg, and polyethylene gives 47
CALIBRATIONS_AGREE = 0.005


class Constituent(State):
    """Of a composite. A homogeneous material is one constituent with no name."""

    mass: float = 1.0
    """In any unit that all constituents share."""
    condensed_water: list[float] = Field(default_factory=list)


def evaluate(
    setup: BombSetup,
    calibrations: Sequence[Firing],
    specimens: Sequence[Firing],
    constituents: Mapping[str, Constituent],
) -> BombResult:
    result = BombResult(mass_per_area=setup.mass_per_area)
    _calibrate(setup, calibrations, result)
    for firing in specimens:
        burned = Burned(firing, setup.jacket == "adiabatic")
        if result.water_equivalent is not None:
            burned.gross = bomb.gross_potential(
                result.water_equivalent, setup.water, burned.rise, firing.other_heat, firing.mass
            )
        result.specimens.append(burned)
    for burned in [*result.calibrations, *result.specimens]:
        name = burned.firing.name.capitalize()
        burned.breaches = list(_breaches(setup, burned))
        result.reasons += [f"{name}: {breach}" for breach in burned.breaches]
        result.warnings += [f"{name}: {remark}" for remark in burned.firing.periods.remarks]
    whole = sum(constituent.mass for constituent in constituents.values())
    for name, constituent in constituents.items():
        part = ConstituentResult(name, constituent.mass / whole, constituent.condensed_water)
        own = [burned for burned in result.specimens if burned.firing.constituent == name]
        if len(own) < SPECIMENS:
            there = "is 1" if len(own) == 1 else f"are {len(own)}"
            result.unfinished.append(_sentence(name, f"three specimens are needed, and there {there} (5.7)."))
            result.reasons.append(result.unfinished[-1])
        result.reasons += [_sentence(name, breach) for breach in _average(setup, part, own)]
        result.constituents.append(part)
    _combine(setup, result)
    check_conditions(setup, result)
    if unchecked := [str(b.firing.number) for b in result.specimens if b.firing.residue_loss is None]:
        result.warnings.append(f"The residue was not checked for complete combustion (5.1): {', '.join(unchecked)}.")
    return result


def _sentence(constituent: str, clause: str) -> str:
    if constituent:
        return f"{constituent}: {clause}"
    return clause[0].upper() + clause[1:]


def _calibrate(setup: BombSetup, calibrations: Sequence[Firing], result: BombResult) -> None:
    found = []
    for firing in calibrations:
        burned = Burned(firing, setup.jacket == "adiabatic")
        heat = firing.mass * (firing.known_heat or 0.0) + firing.other_heat
        found.append(bomb.water_equivalent(heat, setup.water, max(burned.rise, 1e-6)))
        burned.water_equivalent = found[-1]
        result.calibrations.append(burned)
    if found:
        result.water_equivalent = mean = statistics.fmean(found)
        result.u_water_equivalent = of_calibration(setup, result.calibrations)
        if len(found) < setup.least_calibrations:
            result.reasons.append(f"{setup.least_calibrations} calibrations are needed, and E comes from {len(found)}.")
        if (spread := (max(found) - min(found)) / (mean + setup.water)) > CALIBRATIONS_AGREE:
            result.warnings.append(f"The calibrations differ by {100 * spread:.2f} % of E + W.")
    elif given := setup.water_equivalent:
        result.water_equivalent = given.value
        result.u_water_equivalent = given.u
    else:
        result.reasons.append("The water equivalent is not known. Calibrate on benzoic acid.")


def _breaches(setup: BombSetup, burned: Burned) -> Iterator[str]:
    firing = burned.firing
    yield from firing.periods.breaches
    if firing.residue_loss is not None and firing.residue_loss > setup.residue_limit + 1e-12:
        yield (
            f"combustion was incomplete: the residue lost {firing.residue_loss * 1e6:.1f} mg on calcination, over "
            f"the limit of {setup.residue_limit * 1e6:g} mg (5.1). Burn it with more aid."
        )
    if burned.gross is not None and not PLAUSIBLE[0] <= burned.gross <= PLAUSIBLE[1]:
        yield f"{burned.gross / 1e3:.0f} kJ/kg is not plausible. Check the masses, and that the aid burned."
    if (equivalent := burned.water_equivalent) is not None and not 0 < equivalent <= 2 * setup.water:
        yield f"a water equivalent of {equivalent:.3f} kg is not plausible. Check the masses of acid and water."


def _average(setup: BombSetup, part: ConstituentResult, specimens: list[Burned]) -> list[str]:
    """Fills in `part`, and returns the rules that it breaks."""
    breaches = []
    if setup.best_of_five and len(specimens) == 5:
        ranked = sorted(specimens, key=lambda burned: burned.gross or 0.0)
        ranked[0].counted = ranked[-1].counted = False
    if values := [burned.gross for burned in specimens if burned.counted and burned.gross is not None]:
        part.gross = statistics.fmean(values)
        part.difference = max(values) - min(values)
        part.allowed = setup.allowed_difference(part.gross)
        part.standard_error = standard_error(values)
        if part.difference > part.allowed * (1 + 1e-9):
            more = setup.best_of_five and len(specimens) < 5
            breaches.append(
                f"the results differ by {part.difference / 1e3:.1f} kJ/kg, over the limit of "
                f"{part.allowed / 1e3:.4g} kJ/kg (5.7). {'Test five in all' if more else 'Repeat the whole test'}."
            )
    if part.condensed_water and part.gross is not None:
        part.net = bomb.net_potential(part.gross, statistics.fmean(part.condensed_water))
    if 0 < len(part.condensed_water) < DETERMINATIONS:
        breaches.append("the condensed water needs two determinations, and there is 1 (6.2).")
    return breaches


def _combine(setup: BombSetup, result: BombResult) -> None:
    parts = result.constituents
    if result.water_equivalent is None or any(part.gross is None for part in parts):
        return
    result.gross = sum(part.share * (part.gross or 0.0) for part in parts)
    if all(part.net is not None for part in parts):
        result.net = sum(part.share * (part.net or 0.0) for part in parts)
    else:
        result.warnings.append("There is no net value, since the condensed water has not been determined (6.1.2).")
    add_uncertainties(setup, result)
