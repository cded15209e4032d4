"""The conditions that clauses 5.4 and 5.5 set for a test, each as a check."""

from collections.abc import Iterator, Sequence

from daq.methods.bomb.results import BombResult, Burned
from daq.methods.bomb.settings import BombSetup
from daq.physics.water import FREEZING
from daq.stations import Check

RISE = (1.5, 4.5)  # K; 5.5 says "of the order of 3"
START_BELOW_JACKET = (0.5, 2.5)  # K; 5.5 says "about 1.5"
OXYGEN = 2451.6e3  # Pa
OXYGEN_WITHIN = 0.05
CONDITIONED_FOR = 20 * 3600
CONDITIONED_AT = (FREEZING + 18, FREEZING + 22)
CONDITIONED_IN = (0.60, 0.70)
ROUNDING = 1e-9


def check_conditions(setup: BombSetup, result: BombResult) -> None:
    """Adds the checks to `result`. Only the conditioning has limits in the standard, and so can make it invalid."""
    firings = [*result.calibrations, *result.specimens]
    advisory = [*_rise(firings), *_start(setup, firings), _oxygen(setup)]
    conditioning = _conditioning(setup)
    result.checks = [*advisory, conditioning]
    result.warnings += [check.text for check in advisory if check.outcome == "failed"]
    if conditioning.outcome == "failed":
        result.reasons.append(conditioning.text)


def _within(value: float, band: tuple[float, float]) -> bool:
    return band[0] - ROUNDING <= value <= band[1] + ROUNDING


def _rise(firings: Sequence[Burned]) -> Iterator[Check]:
    far = [f"{burned.firing.name} ({burned.rise:.2f} K)" for burned in firings if not _within(burned.rise, RISE)]
    if far:
        yield Check(name="rise", outcome="failed", text=f"The rise is far from the 3 K of 5.5 in {', '.join(far)}.")
    elif firings:
        yield Check(name="rise", outcome="passed", text="Each rise is of the order of 3 K (5.5).")


def _start(setup: BombSetup, firings: Sequence[Burned]) -> Iterator[Check]:
    if setup.jacket == "adiabatic" or not firings:
        return
    below = {}
    for burned in firings:
        if (jacket := burned.firing.jacket_temperature) is not None:
            below[burned.firing.name] = jacket - burned.firing.periods.t_i
    far = [f"{name} ({kelvin:.2f} K)" for name, kelvin in below.items() if not _within(kelvin, START_BELOW_JACKET)]
    if far:
        text = f"The water did not start about 1.5 K below the jacket (5.5) in {', '.join(far)}."
        yield Check(name="start", outcome="failed", text=text)
    elif len(below) < len(firings):
        text = "Without the jacket's temperature, the water's start of 1.5 K below it (5.5) cannot be checked."
        yield Check(name="start", outcome="impossible", text=text)
    else:
        yield Check(name="start", outcome="passed", text="The water started about 1.5 K below the jacket (5.5).")


def _oxygen(setup: BombSetup) -> Check:
    if setup.oxygen_pressure is None:
        return Check(name="oxygen", outcome="not_made", text="The oxygen pressure (5.5) was not stated.")
    filled = f"The bomb was filled to {setup.oxygen_pressure / 1e5:g} bar"
    if abs(setup.oxygen_pressure / OXYGEN - 1) > OXYGEN_WITHIN:
        return Check(name="oxygen", outcome="failed", text=f"{filled}, and 5.5 asks for 24.52 bar.")
    return Check(name="oxygen", outcome="passed", text=f"{filled} (5.5).")


def _conditioning(setup: BombSetup) -> Check:
    if not (given := setup.conditioning):
        return Check(name="conditioning", outcome="not_made", text="The conditioning (5.4) was not stated.")
    done = (
        f"The specimens were conditioned for {given.duration / 3600:g} h at {given.temperature - FREEZING:g} degC "
        f"and {100 * given.humidity:g} % humidity"
    )
    climate_is_right = _within(given.temperature, CONDITIONED_AT) and _within(given.humidity, CONDITIONED_IN)
    if climate_is_right and given.duration >= CONDITIONED_FOR - ROUNDING:
        return Check(name="conditioning", outcome="passed", text=f"{done} (5.4).")
    text = f"{done}, and 5.4 asks for 20 h at 18 to 22 degC and 60 to 70 %."
    return Check(name="conditioning", outcome="failed", text=text)
