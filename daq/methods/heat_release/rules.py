"""The rig file's thresholds for a calorimeter's checks of itself."""

from daq.stations import KelvinOrOff, ShareOrOff, SignalRules
from drivers.settings import written


class CalorimeterRules(SignalRules):
    """When the heat release is doubted. `false` switches a rule off."""

    duct_heat: KelvinOrOff = written("5 K")
    """The duct's temperature must contradict the heat release by this much. Switch it off for heaters or sprinklers."""
    carbon: ShareOrOff = written("500 ppm")
    """CO2 must be this far outside what any fuel gives for the oxygen that is consumed."""
    cold_duct: KelvinOrOff = written("10 K")
    """The duct is this much colder than both the room and its own baseline."""
    baseline_co2: ShareOrOff = written("1000 ppm")
    """A baseline with more CO2, and a duct as warm as that would make it, was taken during a fire."""
    light: ShareOrOff = written("5 %")
    """The light meter reads this much above its baseline."""
    sample_flow: ShareOrOff = written("50 %")
    """The sample flow has fallen below this share of its baseline."""
