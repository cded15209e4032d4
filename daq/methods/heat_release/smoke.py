"""A light meter across the duct: extinction and smoke production."""

from collections.abc import Mapping

import numpy as np

from daq.methods.heat_release.baseline import Baseline, as_read
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.physics.air import ideal_density
from daq.physics.calorimetry import extinction
from daq.stations import Output, Signal, Ticks, derived
from drivers.quality import Flag
from drivers.sensors import Response

DARKEST = 1e-4  # of the clear signal; below it the receiver's offset decides the result
OUTPUTS = {
    "extinction": Output("1/m", "Smoke extinction coefficient"),
    "smoke_production": Output("m2/s", "Smoke production rate"),
    "total_smoke": Output("m2", "Smoke produced in this run"),
}


def measure(
    ticks: Ticks, settings: HeatReleaseSettings, baseline: Baseline, sensors: Mapping[str, Response]
) -> dict[str, Signal]:
    smoke, given = settings.smoke, settings.baseline.light
    assert smoke
    share = ticks.exact(1.0)
    for key, input in (("light", smoke.light), ("reference", smoke.reference)):
        if not input:
            continue
        signal, level = ticks[input], None if given else baseline.levels.get(key)
        signal = signal.withheld(signal.nominal <= 0, Flag.OVER_RANGE if key == "light" else Flag.IMPLAUSIBLE)
        relative = signal.value / (as_read(level.mean, input, ticks, sensors) if level else 1.0)
        flags = share.flags | signal.flags | (0 if given else baseline.flags(key, settings))
        share = Signal(share.value * relative if key == "light" else share.value / relative, flags)
    clear = ticks[given].value if given else ticks.exact(1.0).value
    k = derived(ticks[smoke.factor].value * extinction(clear, share.value, ticks[smoke.path_length].value), share)
    k = k.withheld(share.nominal < DARKEST * clear[0], Flag.OVER_RANGE)
    if smoke.volume_flow:
        flow = ticks[smoke.volume_flow]
    else:
        assert smoke.temperature
        mass, temperature, pressure = ticks[settings.mass_flow], ticks[smoke.temperature], ticks[smoke.pressure]
        flow = derived(mass.value / ideal_density(pressure.value, temperature.value), mass, temperature, pressure)
    return {"extinction": k, "smoke_production": derived(np.asarray(k.value * flow.value), k, flow)}
