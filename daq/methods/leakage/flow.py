"""From the mass flow to the leakage, with the test's conditions as flags."""

from collections.abc import Mapping

import numpy as np

from daq.methods.leakage.settings import LeakageSettings
from daq.methods.leakage.window import ROUGH, Readings, Rules
from daq.stations import Criterion, Signal, Ticks, derived, doubts_of, uncertainty
from drivers.quality import Flag, Floats, flag_where


def evaluate(
    settings: LeakageSettings,
    criteria: Mapping[str, Criterion],
    rules: Rules,
    ticks: Ticks,
    elapsed: Floats,
    mass_flow: Signal,
    rig_leakage: Floats | float,
) -> tuple[dict[str, Signal], Readings]:
    """The station's outputs, and what a trial needs of them."""
    volume = derived(mass_flow.value / settings.reference.density - rig_leakage, mass_flow)
    doubts = doubts_of(volume, ROUGH | Flag.PULSATING.value | Flag.GAP.value)
    results = {}
    pressure = np.zeros(len(ticks))
    ages = [np.zeros(len(ticks))]
    if settings.condenser_temperature:
        gas = results["meter_temperature"] = ticks[settings.condenser_temperature]
        hot = gas.nominal > criteria["meter_temperature"].value + 1e-9
        volume = volume.flagged(hot, Flag.HOT_METER)
        doubts |= doubts_of(gas, Flag.GAP.value) | flag_where(hot, Flag.HOT_METER)
    if settings.test_pressure and rules.target:
        held = ticks[settings.test_pressure.measured]
        pressure = held.nominal
        wrong = np.abs(pressure - rules.target) > rules.tolerance
        ages += list(ticks.ages(settings.test_pressure.measured))
        volume = volume.flagged(wrong, Flag.WRONG_PRESSURE)
        doubts |= doubts_of(held, Flag.GAP.value)
        results["pressure"] = held.flagged(wrong, Flag.WRONG_PRESSURE)
        results["pressure_low"] = ticks.exact(rules.target - rules.tolerance)
        results["pressure_high"] = ticks.exact(rules.target + rules.tolerance)
    # A leakage whose conditions are not known must not look like one whose conditions are right.
    volume = volume.flagged(volume.present & (doubts & ~volume.flags != 0), Flag.PROVISIONAL)
    leakage = derived(volume.value / ticks[settings.area].value, volume)
    u = np.nan_to_num(uncertainty(leakage.value))
    near = np.zeros(len(ticks), bool)
    for name, limit in rules.limits.items():
        close = np.abs(leakage.nominal - limit) <= 2 * u
        results[f"margin_{name.lower()}"] = derived(limit - leakage.value, leakage).flagged(close, Flag.NEAR_LIMIT)
        near |= close
    results |= {"volume_flow": volume, "leakage": leakage.flagged(near, Flag.NEAR_LIMIT)}
    dp = np.full(len(ticks), np.nan)
    if settings.meter_dp and not (settings.ambient_mass_flow and ticks.elapsed is None):
        dp = ticks[settings.meter_dp].nominal
    rough = mass_flow.flags & (ROUGH | Flag.PULSATING.value)
    return results, Readings(elapsed, leakage.nominal, u, pressure, dp, np.max(ages, axis=0), doubts, rough)
