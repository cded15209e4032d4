"""Leakage into a smoke extraction duct from the oxygen that it adds (EN 1366-8 and -9)."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, field_validator, model_validator

from daq.physics import oxygen
from daq.stations import (
    DOUBT_ALARM,
    FROZEN,
    Alarm,
    Chart,
    Check,
    Constant,
    Doubts,
    Figure,
    Fixed,
    FractionInput,
    Input,
    MassFlowInput,
    Moments,
    Noise,
    Output,
    Past,
    Reason,
    SecondsOrOff,
    Signal,
    State,
    Station,
    StationSettings,
    Summary,
    Suspicion,
    Takes,
    Ticks,
    View,
    derived,
    uncertainty,
)
from drivers.clock import SECOND
from drivers.errors import InputError, suggest
from drivers.quality import Bools, Flag
from drivers.settings import Fraction, Measured, Settings, written

FUELS = {
    "methane": (0.7487, 0.2513),
    "propane": (0.8171, 0.1829),
    "butane": (0.8266, 0.1734),
    "fuel oil": (0.865, 0.135),
}
METHOD = 0.025  # relative standard uncertainty of the standard's formula: it reads up to 4 % below a mole balance
SLACK = 0.005  # how far past zero or air an analyser may read
NO_SAMPLE = Reason("sample_flow", "shows that too little gas reaches an analyser", "Check the pump and its filters.")


class OxygenRules(Settings):
    """When an analyser is doubted. `false` switches a rule off."""

    frozen: SecondsOrOff = written("60 s")
    """It had noise, and has stayed exactly the same for this long."""


class Fuel(Settings):
    """A fuel's mass fractions."""

    carbon: Fraction = Field(ge=0, le=1)
    """Carbon."""
    hydrogen: Fraction = Field(ge=0, le=1)
    """Hydrogen."""
    sulphur: Fraction = Field(default=0.0, ge=0, le=1)
    """Sulphur."""

    @model_validator(mode="after")
    def _adds_up(self) -> "Fuel":
        if not 0.7 <= (total := self.carbon + self.hydrogen + self.sulphur) <= 1.005:
            raise InputError(f"the mass fractions add up to {total:.1%}, and must make 70 to 100 % of the fuel.")
        return self


class OxygenLeakageSettings(StationSettings):
    """The mass flow that leaks into a smoke extraction duct during the fire test, for a `leakage` station."""

    mass_flow: MassFlowInput
    """All the gas at the inlet nozzles."""
    oxygen_before: FractionInput
    """Oxygen in the dry gas just after the perforated plate (G1)."""
    oxygen_after: FractionInput
    """Oxygen in the dry gas at the nozzles (G2)."""
    oxygen_in_air: Annotated[Constant, Fixed("1", positive=True)] = written("21 %")
    """What the analysers read in dry air."""
    fuel: Fuel
    """What the furnace burns: "methane", "propane", "butane", "fuel oil", or a table of its mass fractions."""
    formula: Literal["standard", "balance"] = "standard"
    """EN 1366-8's formula, which is unverified, or an exact mole balance, which gives up to 4 % more."""
    min_depletion: Fraction = Field(default=written("2 %"), gt=0, lt=0.2)
    """There is no result unless the furnace gas has this much less oxygen than air."""
    sample_flow: Annotated[Input, Takes("L/min")] | None = None
    """The flow through each analyser. Without it a stopped pump cannot be seen."""
    min_sample_flow: Annotated[float, Measured("L/min", positive=True)] = written("0.2 L/min")
    """With less than this, or under half of the most in the run, an analyser is doubted."""
    doubt: OxygenRules = written({})
    """When an analyser is doubted."""

    @field_validator("fuel", mode="before", json_schema_input_type=str | Fuel)
    @classmethod
    def _by_name(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        if not (shares := FUELS.get(given.strip().lower().replace("_", " "))):
            raise InputError(f"{given!r} is not known here; give its carbon and hydrogen. {suggest(given, FUELS)}")
        return dict(zip(("carbon", "hydrogen"), shares, strict=True))

    @model_validator(mode="after")
    def _is_consistent(self) -> "OxygenLeakageSettings":
        if not 0.2 <= self.oxygen_in_air.value <= 0.22:
            raise InputError('oxygen_in_air must be near 21 %. Write, for instance, "20.95 %".')
        if set(self.oxygen_before.names) & set(self.oxygen_after.names):
            raise InputError("oxygen_before and oxygen_after name the same channel, which could show no leak.")
        return self


class OxygenState(State):
    mass_flow: Moments = Field(default_factory=Moments)
    u: Moments = Field(default_factory=Moments)
    missing: int = 0
    most_sample_flow: dict[int, float] = Field(default_factory=dict)
    """Of each member of `sample_flow`, in the run."""
    sample_flow_read: bool = False
    noise: Noise = Field(default_factory=Noise)
    doubts: Doubts = Field(default_factory=Doubts)


class OxygenLeakage(Station[OxygenLeakageSettings, OxygenState]):
    settings_model = OxygenLeakageSettings
    state_model = OxygenState
    revision = 2

    def outputs(self) -> dict[str, Output]:
        return {
            "mass_flow": Output("kg/s", "Leaking mass flow", budget=True),
            "oxygen_before": Output("%", "Oxygen at the plate"),
            "oxygen_after": Output("%", "Oxygen at the nozzles"),
            "correction": Output("1", "Correction for the water in the gas"),
        }

    def terms(self) -> Sequence[str]:
        return ["formula"] if self.settings.formula == "standard" else []

    def alarms(self) -> dict[str, Alarm]:
        return DOUBT_ALARM

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        settings = self.settings
        air = ticks[settings.oxygen_in_air].value
        before, after = (
            gas.withheld((gas.nominal < -SLACK) | (gas.nominal > air[0] + SLACK), Flag.IMPLAUSIBLE)
            for gas in (ticks[settings.oxygen_before], ticks[settings.oxygen_after])
        )
        fuel = (settings.fuel.carbon, settings.fuel.hydrogen, settings.fuel.sulphur)
        total = ticks[settings.mass_flow]
        if settings.formula == "standard":
            factor = oxygen.standard_factor(after.value, air, fuel) * (1 + ticks.error("formula", METHOD))
        else:
            factor = oxygen.balance_factor(after.value, air, fuel)
        leak = derived(factor * total.value * oxygen.dilution(before.value, after.value, air), total, before, after)
        leak = leak.withheld(air[0] - before.nominal < settings.min_depletion, Flag.UNDEFINED)
        # With no gas drawn through, the analysers could show no leak however large.
        leak = leak.withheld((total.nominal <= 0) | (total.flags & Flag.LOW_FLOW.value != 0), Flag.UNDEFINED)
        leak = leak.flagged(self._doubted(ticks, before, after), Flag.DOUBTED)
        if ticks.elapsed is not None:
            self.state.mass_flow.add(leak.nominal)
            self.state.u.add(uncertainty(leak.value))
            self.state.missing += int((~leak.present).sum())
        return {"mass_flow": leak, "oxygen_before": before, "oxygen_after": after, "correction": derived(factor, after)}

    def _doubted(self, ticks: Ticks, before: Signal, after: Signal) -> Bools:
        settings = self.settings
        state = self.state
        still = state.noise.follow(
            ticks.time / SECOND, np.array([before.nominal, after.nominal]), settings.doubt.frozen
        )
        suspicions = [
            Suspicion(", ".join(analyser.names), FROZEN, still.frozen[row], still.lasted[row])
            for row, analyser in enumerate((settings.oxygen_before, settings.oxygen_after))
        ]
        if settings.sample_flow and ticks.elapsed is not None:
            for place, flow in enumerate(ticks.each(settings.sample_flow)):
                most = np.fmax.accumulate(np.fmax(flow.nominal, state.most_sample_flow.get(place, 0.0)))
                state.most_sample_flow[place] = float(most[-1])
                too_little = flow.nominal < np.maximum(settings.min_sample_flow, most / 2)
                member = settings.sample_flow.members[place]
                suspicions.append(
                    Suspicion(member if isinstance(member, str) else "sample_flow", NO_SAMPLE, too_little)
                )
                state.sample_flow_read |= bool(flow.present.any())
        state.doubts.report(ticks, suspicions)
        return np.asarray(np.any([each.active for each in suspicions], axis=0))

    def _sample_check(self) -> Check:
        if not self.settings.sample_flow or not self.settings.sample_flow.names:
            text = "The sample flow is not measured, so a stopped pump would have looked like a steady leakage."
            return Check(name="sample_flow", outcome="impossible", text=text)
        if self.state.doubts.channels(NO_SAMPLE.code):
            return Check(name="sample_flow", outcome="failed", text="Too little gas reached an analyser.")
        if not self.state.sample_flow_read:
            return Check(name="sample_flow", outcome="not_made", text="The sample flow gave no reading in a run.")
        return Check(name="sample_flow", outcome="passed", text="Gas flowed through the analysers.")

    def start_run(self, past: Past) -> None:
        self.state = OxygenState()

    def view(self) -> View:
        charts = [Chart(title="Oxygen in the duct", values=["oxygen_before", "oxygen_after"])]
        return View(headline=["mass_flow", "oxygen_before", "oxygen_after"], charts=charts)

    def summary(self) -> Summary:
        settings = self.settings
        mean = self.state.mass_flow.mean
        u = self.state.u.mean or None
        summary = Summary(title="Leakage by the oxygen method", data={"mass_flow": mean, "u": u})
        if mean is not None:
            summary.figures.append(Figure(label="Mean leaking mass flow", value=mean, unit="kg/s", u=u))
        summary.notes.append(
            f"The fuel is {settings.fuel.carbon:.1%} carbon and {settings.fuel.hydrogen:.1%} hydrogen."
        )
        summary.notes.append(
            "The formula is not verified against EN 1366-8. It gives up to 4 % less than a mole balance."
            if settings.formula == "standard"
            else "The leakage comes from a mole balance, and not from the formula of EN 1366-8."
        )
        if self.state.missing:
            summary.notes.append(f"There was no result for {self.state.missing / settings.rate:.0f} s of the run.")
        summary.checks.append(self._sample_check())
        self.state.doubts.declare(summary)
        return summary
