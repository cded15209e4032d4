"""The checks of a leakage measurement: those that were made, and those that the rig cannot make."""

from daq.methods.leakage.settings import LeakageSettings
from daq.methods.leakage.state import LeakageState
from daq.stations import Check
from drivers.quality import Flag


def checks(state: LeakageState, settings: LeakageSettings) -> list[Check]:
    assert state.run
    flags = state.run.trial.doubts
    doubted = {doubt.reason for doubt in state.doubts.record}
    rules = settings.doubt
    held = settings.test_pressure and settings.test_pressure.measured.names
    no_pressure = "" if held else "the test pressure is not measured"
    no_dp = no_pressure or ("" if settings.meter_dp else "the meter has no pressure difference")
    no_temperature = "" if settings.condenser_temperature else "the gas temperature is not measured"
    found = [
        _check("pressure", "the test pressure left its tolerance", bool(flags & Flag.WRONG_PRESSURE), no_pressure),
        _check("meter_temperature", "the gas at the meter was too hot", bool(flags & Flag.HOT_METER), no_temperature),
        _check("step", "the flow dropped in a step", "step" in doubted, no_pressure, on=rules.step),
        _check("tube_off", "a tube came off the meter", "tube_off" in doubted, no_dp, on=rules.tube_off),
        _check("frozen", "the flow or the test pressure lost its noise", "frozen" in doubted, on=rules.frozen),
    ]
    text = "A tube that is off or leaks from the start, or begins to leak slowly, reads like a tighter specimen."
    return [*found, Check(name="slow_leak", outcome="impossible", text=text)] if settings.meter_dp else found


def _check(name: str, what: str, seen: bool, lacking: str = "", on: float = 1.0) -> Check:
    if lacking:
        return Check(name=name, outcome="impossible", text=f"It cannot be told whether {what}: {lacking}.")
    if not on:
        return Check(name=name, outcome="not_made", text=f"It was not checked whether {what}.")
    if seen:
        return Check(name=name, outcome="failed", text=f"There are signs that {what}.")
    return Check(name=name, outcome="passed", text=f"There is no sign that {what}.")
