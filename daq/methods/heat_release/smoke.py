"""A light meter across the duct: extinction and smoke production."""

from collections.abc import Mapping

import numpy as np

from daq.methods.flow.fluctuation import without_fluctuation
from daq.methods.heat_release.baseline import Baseline, as_read
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.methods.heat_release.tables import Smoke
from daq.physics.air import ideal_density
from daq.physics.calorimetry import extinction
from daq.stations import Input, Output, Signal, Ticks, derived
from drivers.quality import Flag
from drivers.sensors import Response

DARKEST = 1e-4  # of the clear signal; below it the receiver's offset decides the result
OUTPUTS = {
    "extinction": Output("1/m", "Smoke extinction coefficient"),
    "smoke_production": Output("m2/s", "Smoke production rate"),
    "total_smoke": Output("m2", "Smoke produced in this run"),
}


def transmitted(
    ticks: Ticks, settings: HeatReleaseSettings, baseline: Baseline, sensors: Mapping[str, Response]
) -> Signal:
    """The light over that in clear air."""
    smoke = settings.smoke
    assert smoke

    def relative(key: str, input: Input, dark: Flag) -> Signal:
        signal = ticks[input]
        signal = signal.withheld(signal.nominal <= 0, dark)
        if settings.baseline.light:
            return signal
        level = baseline.levels.get(key)
        clear = as_read(level.mean, input, ticks, sensors) if level else 1.0
        return Signal(signal.value / clear, signal.flags | baseline.flags(key, settings))

    share = relative("light", smoke.light, Flag.OVER_RANGE)
    if smoke.reference:
        lamp = relative("reference", smoke.reference, Flag.IMPLAUSIBLE)
        share = derived(share.value / lamp.value, share, lamp)
    if settings.baseline.light:
        share = derived(share.value / ticks[settings.baseline.light].value, share)
    return share


def measure(ticks: Ticks, smoke: Smoke, share: Signal, mass_flow: Signal) -> dict[str, Signal]:
    """`share` is the light that is `transmitted`."""
    k = derived(ticks[smoke.factor].value * extinction(1.0, share.value, ticks[smoke.path_length].value), share)
    k = k.withheld(share.nominal < DARKEST, Flag.OVER_RANGE)
    if smoke.volume_flow:
        flow = without_fluctuation(ticks[smoke.volume_flow], ticks)
    else:
        assert smoke.temperature
        temperature = ticks[smoke.temperature]
        pressure = ticks[smoke.pressure]
        density = ideal_density(pressure.value, temperature.value)
        flow = derived(mass_flow.value / density, mass_flow, temperature, pressure)
    return {"extinction": k, "smoke_production": derived(np.asarray(k.value * flow.value), k, flow)}
