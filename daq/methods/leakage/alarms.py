"""The alarms of a leakage test. They change only where an interval ends, so noise does not make them chatter."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from daq.methods.leakage.settings import LeakageSettings
from daq.methods.leakage.standards import NAMES, UNIT
from daq.methods.leakage.trial import Interval
from daq.methods.leakage.window import Rules
from daq.stations import Alarm, Ticks
from drivers.quality import Flag, explain

HYSTERESIS = 0.95
WARM = 3.0  # K below the limit
COOLED = 1.0  # K further below it
CLEARED = {
    "pressure": "The test pressure is no longer in alarm.",
    "hot_meter": "The gas at the meter is no longer in alarm.",
    "undetermined": "The leakage can be judged again.",
}


def declared(settings: LeakageSettings) -> dict[str, Alarm]:
    alarms = {"undetermined": Alarm("The leakage cannot be judged", "high")}
    for name in settings.classes:
        alarms[f"{name.lower()}_warning"] = Alarm(f"The leakage nears the {name} limit")
        alarms[f"{name.lower()}_failed"] = Alarm(f"{NAMES[name]} has failed", "high")
    if settings.test_pressure:
        alarms["pressure"] = Alarm("The test pressure is outside its tolerance", "high")
    if settings.condenser_temperature:
        alarms["hot_meter"] = Alarm("The gas at the meter nears its highest temperature")
    return alarms


def after(interval: Interval, rules: Rules, warning: float, before: Mapping[str, str]) -> dict[str, str]:
    """The alarms that one interval's means raise, with their messages."""
    active = {}
    leakage = interval.leakage
    for name, limit in rules.limits.items():
        key = f"{name.lower()}_warning"
        if math.isnan(leakage) and key in before:
            active[key] = before[key]
        elif leakage > warning * limit * (HYSTERESIS if key in before else 1):
            active[key] = f"The leakage is {3600 * leakage:.4g} {UNIT}, {leakage / limit:.0%} of the {name} limit."
    if rules.target and interval.doubts & Flag.WRONG_PRESSURE.value:
        wanted = f"{rules.target:g} +/- {rules.tolerance:g} Pa"
        active["pressure"] = f"The test pressure is {interval.pressure:.0f} Pa, not {wanted}. Adjust the fan."
    return active


def hot_meter(temperature: float, limit: float, before: Iterable[str]) -> dict[str, str]:
    level = limit - WARM
    if "hot_meter" in before:
        level -= COOLED
    if not temperature > level:
        return {}
    gas = temperature - 273.15
    most = limit - 273.15
    return {"hot_meter": f"The gas at the meter is at {gas:.1f} degC; the limit is {most:g} degC. Check the condenser."}


def undetermined(flags: int) -> dict[str, str]:
    return {"undetermined": f"The leakage cannot be judged: {explain(flags)}."} if flags else {}


def report(ticks: Ticks, names: Iterable[str], changes: dict[int, dict[str, str]]) -> None:
    """`changes` has the active alarms from each tick on, beginning with tick 0."""
    for name in names:
        active = np.zeros(len(ticks), bool)
        cleared = CLEARED.get(name, "The leakage is no longer in alarm.")
        for index, alarms in changes.items():
            active[index:] = name in alarms
        messages = {index: alarms.get(name, cleared) for index, alarms in changes.items()}
        ticks.alarm(name, active, messages.__getitem__)
