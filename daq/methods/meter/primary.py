"""From a pressure difference to a mass flow: the standard's devices, a calibration table, or a C factor."""

import numpy as np

from daq.methods.meter.settings import Conditions, MeterSettings
from daq.physics import air, discharge, meters
from daq.stations import Signal, Ticks, derived, signed_root
from drivers.quality import Flag

MISFIT = 0.02  # added to C's relative standard uncertainty outside the standard's sizes; our own estimate


def terms(settings: MeterSettings) -> list[str]:
    if settings.table:
        return ["calibration", "extrapolation"]
    return ["discharge coefficient", "expansibility", "extrapolation"] if settings.bore else []


def by_device(
    settings: MeterSettings, ticks: Ticks, dp: Signal, pressure: Signal, temperature: Signal, density: Signal
) -> Signal:
    device = settings.device
    assert device and settings.bore
    bore = ticks[settings.bore].value
    diameter = ticks[settings.pipe].value if settings.pipe else bore
    beta = bore / diameter if settings.pipe else 0.0
    drop = np.abs(dp.value) / pressure.value
    valid = settings.reynolds or device.reynolds_range
    ideal = meters.ideal_flow(signed_root(dp.value), density.value, bore, beta)
    ideal = ideal * device.expansibility(beta, drop, settings.kappa)
    ideal_reynolds = meters.reynolds_number(ideal, diameter, air.viscosity(temperature.value))
    calibrated = settings.coefficient
    curve = discharge.constant(ticks[calibrated].value) if calibrated else device.coefficient(beta, diameter)
    c = meters.solve(curve, ideal_reynolds, device.equation_range)
    reynolds = (c * ideal_reynolds)[0]
    misfit = not calibrated and bool(device.misfits())
    u_c = 0.0 if calibrated and calibrated.u else device.coefficient_uncertainty(reynolds)
    errors = ticks.error("discharge coefficient", u_c)
    errors += ticks.error("expansibility", device.expansibility_uncertainty(drop[0], settings.kappa))
    beyond = meters.extrapolation_uncertainty(reynolds, valid)
    errors += ticks.error("extrapolation", beyond + MISFIT if misfit else beyond)
    flow = derived(c * ideal * (1 + errors), dp, density).withheld(drop[0] >= 1, Flag.IMPLAUSIBLE)
    outside = (reynolds < valid[0]) | (reynolds > valid[1]) | (dp.nominal > device.highest_dp(pressure.nominal))
    outside |= (temperature.nominal < air.VISCOSITY_RANGE[0]) | (temperature.nominal > air.VISCOSITY_RANGE[1])
    return flow.flagged(flow.present & (outside | misfit), Flag.OUTSIDE_LIMITS)


def by_table(settings: MeterSettings, ticks: Ticks, dp: Signal, density: Signal) -> Signal:
    """Straight lines in sqrt(dp) between the points, and the square law beyond them."""
    pressures, flows = np.array(settings.calibration()).T
    roots = np.sqrt(pressures)
    root = signed_root(dp.value)
    inside = np.clip(np.abs(root), roots[0], roots[-1])
    flow = np.interp(inside, roots, flows) / inside * root
    flow = flow * np.sqrt(density.value / (settings.reference or Conditions()).density)
    beyond = meters.extrapolation_uncertainty(np.abs(root[0]), (roots[0], roots[-1]))
    errors = ticks.error("calibration", settings.u or 0.0) + ticks.error("extrapolation", beyond)
    outside = (dp.nominal < pressures[0]) | (dp.nominal > pressures[-1])
    return derived(flow * (1 + errors), dp, density).flagged(outside, Flag.OUTSIDE_LIMITS)


def by_c_factor(settings: MeterSettings, ticks: Ticks, dp: Signal, temperature: Signal) -> Signal:
    assert settings.c
    return derived(ticks[settings.c].value * signed_root(dp.value) / np.sqrt(temperature.value), dp, temperature)
