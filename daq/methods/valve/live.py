"""A valve's coefficients tick by tick, as the flow runs."""

import numpy as np

from daq.methods.valve import limits
from daq.methods.valve.points import QUANTITIES
from daq.methods.valve.settings import ValveSettings
from daq.methods.valve.tubes import TubeLaw
from daq.methods.valve.watch import Recent, window_ticks
from daq.physics import valve, water
from daq.stations import Output, Signal, Ticks, derived, uncertainty
from drivers.quality import Bools, Flag, flag_where

OUTPUTS = {
    "kv": Output("m3/h", "Flow coefficient Kv", budget=True),
    "cv": Output("gpm", "Flow coefficient Cv"),
    "zeta": Output("1", "Zeta on the bore"),
    "zeta_dn": Output("1", "Zeta on DN"),
    "reynolds": Output("1", "Reynolds number of the tube"),
    "flow": Output("m3/h", "Flow"),
    "velocity": Output("m/s", "Mean velocity"),
    "dp_total": Output("bar", "Loss of valve and tubes"),
    "dp_tubes": Output("bar", "Loss of the tubes"),
    "dp_valve": Output("bar", "Loss of the valve"),
    "upstream": Output("bar", "Upstream gauge pressure"),
    "temperature": Output("degC", "Water temperature"),
    "density": Output("kg/m3", "Density of the water"),
    "viscosity": Output("Pa s", "Dynamic viscosity of the water"),
    "pressure_ratio": Output("1", "The valve's loss over the inlet's margin to the vapour pressure"),
    "variation": Output("%", "Unsteadiness over 10 s"),
    **{f"fluctuation_{key}": Output("%", f"Fluctuation of the {name}") for key, name in QUANTITIES.items()},
}
US_GALLONS_A_MINUTE = 3.785411784e-3 / 60
CHANGING = 0.3  # beyond every limit: the flow is being changed, and the figure would only flatten its chart
RESOLVED = 3  # standard uncertainties: a smaller loss gives no coefficient
LEAST_REYNOLDS = 3000  # B.2: below this the flow is not turbulent, and a coefficient is mostly the meters' noise


def follow(
    ticks: Ticks, settings: ValveSettings, law: TubeLaw | None, recent: Recent, *, mounted: bool
) -> dict[str, Signal]:
    """Every output. `mounted` is false while the empty tubes are measured."""
    flow, total, upstream, measured = (
        ticks[input] for input in (settings.flow, settings.dp, settings.upstream, settings.temperature)
    )
    diameter = ticks[settings.diameter].value
    liquid = measured.withheld(_outside(measured, water.FREEZING, water.BOILING), Flag.IMPLAUSIBLE)
    liquid = liquid.flagged(_outside(measured, *limits.TEMPERATURE), Flag.OUTSIDE_LIMITS)
    temperature = liquid.value
    reynolds = derived(valve.reynolds(flow.value, diameter, temperature), flow, liquid)
    running = reynolds.withheld(reynolds.nominal < LEAST_REYNOLDS, Flag.LOW_FLOW)
    running = running.flagged(running.nominal <= limits.MIN_REYNOLDS, Flag.LOW_REYNOLDS)
    q = flow.value + 0 * running.value
    dynamic = valve.dynamic_pressure(q, diameter, temperature)
    if not mounted:
        tubes = total
    elif law:
        tubes = derived(law.loss(q, temperature) * (1 + ticks.error("tubes", law.uncertainty / 2)), running)
        tubes = tubes.flagged(tubes.present & ~law.covers(q[0], tubes.nominal, total.nominal), Flag.ESTIMATED)
    else:
        guess = limits.TUBE_ZETA * dynamic * (1 + ticks.error("tubes", 0.25))
        tubes = Signal(guess, running.flags | Flag.ESTIMATED)
    loss = derived(total.value - tubes.value, total, tubes, running)
    loss = loss.withheld(loss.nominal <= RESOLVED * uncertainty(loss.value), Flag.UNDEFINED)
    zeta = loss.value / dynamic
    ratio = derived(valve.pressure_ratio(loss.value, upstream.value, temperature), loss, upstream)
    cavitating = ratio.nominal > settings.cavitation_limit
    recent_values = np.array([flow.nominal, total.nominal, upstream.nominal])
    fluctuation, variation = recent.follow(recent_values, window_ticks(ticks.period))
    dp_limit = np.select(
        [zeta[0] > row.above for row in limits.CLASSES],
        [row.dp_fluctuation for row in limits.CLASSES],
        limits.CLASSES[-1].dp_fluctuation,
    )
    watched = {
        "variation": (variation, limits.STEADY),
        "fluctuation_flow": (fluctuation[0], limits.FLUCTUATION),
        "fluctuation_dp": (fluctuation[1], dp_limit),
        "fluctuation_upstream": (fluctuation[2], limits.FLUCTUATION),
    }
    steady = np.all([shares <= limit for shares, limit in watched.values()], axis=0)
    flags = loss.flags | flag_where(loss.present & ~steady, Flag.UNSTEADY)
    flags |= flag_where(cavitating, Flag.CAVITATION) | flag_where(zeta[0] <= limits.MIN_ZETA, Flag.OUTSIDE_LIMITS)
    kv = valve.flow_coefficient(q, loss.value, temperature)
    results = {
        "kv": Signal(kv, flags),
        "cv": Signal(kv * (3600 * valve.CV_PER_KV * US_GALLONS_A_MINUTE), flags),
        "zeta": Signal(zeta, flags),
        "zeta_dn": Signal(loss.value / valve.dynamic_pressure(q, settings.dn / 1e3, temperature), flags),
        "reynolds": reynolds.flagged(reynolds.nominal <= limits.MIN_REYNOLDS, Flag.LOW_REYNOLDS),
        "flow": flow,
        "velocity": derived(valve.velocity(flow.value, diameter), flow),
        "dp_total": total,
        "dp_tubes": tubes,
        "dp_valve": loss,
        "upstream": upstream,
        "temperature": measured,
        "density": derived(water.density(temperature), liquid),
        "viscosity": derived(water.viscosity(temperature), liquid),
        "pressure_ratio": ratio,
    }
    still = reynolds.nominal < LEAST_REYNOLDS
    for name, (shares, limit) in watched.items():
        marks = flag_where(np.isnan(shares), Flag.UNDEFINED) | flag_where(shares > limit, Flag.UNSTEADY)
        results[name] = Signal(shares, marks).withheld(still, Flag.LOW_FLOW).withheld(shares > CHANGING, Flag.UNSTEADY)
    return results


def _outside(signal: Signal, low: float, high: float) -> Bools:
    return (signal.nominal < low) | (signal.nominal > high)
