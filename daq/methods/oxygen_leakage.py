"""Leakage into a smoke extraction duct from the oxygen that it adds (EN 1366-8 and -9)."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from daq.physics import oxygen
from daq.stations import (
    Chart,
    Constant,
    Figure,
    Fixed,
    FractionInput,
    MassFlowInput,
    Moments,
    Output,
    Past,
    Signal,
    State,
    Station,
    StationSettings,
    Summary,
    Ticks,
    View,
    derived,
    uncertainty,
)
from drivers.errors import InputError, suggest
from drivers.quality import Flag
from drivers.settings import Fraction, Settings, written

FUELS = {
    "methane": (0.7487, 0.2513),
    "propane": (0.8171, 0.1829),
    "butane": (0.8266, 0.1734),
    "fuel oil": (0.865, 0.135),
}
METHOD = 0.025  # relative standard uncertainty of the standard's formula: it reads up to 4 % below a mole balance
SLACK = 0.005  # how far past zero or air an analyser may read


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


class OxygenLeakage(Station[OxygenLeakageSettings, OxygenState]):
    settings_model = OxygenLeakageSettings
    state_model = OxygenState

    def outputs(self) -> dict[str, Output]:
        return {
            "mass_flow": Output("kg/s", "Leaking mass flow", budget=True),
            "oxygen_before": Output("%", "Oxygen at the plate"),
            "oxygen_after": Output("%", "Oxygen at the nozzles"),
            "correction": Output("1", "Correction for the water in the gas"),
        }

    def terms(self) -> Sequence[str]:
        return ["formula"] * (self.settings.formula == "standard")

    def compute(self, ticks: Ticks) -> dict[str, Signal]:
        settings, air = self.settings, ticks[self.settings.oxygen_in_air].value
        before, after = (
            gas.withheld((gas.nominal < -SLACK) | (gas.nominal > air[0] + SLACK), Flag.IMPLAUSIBLE)
            for gas in (ticks[settings.oxygen_before], ticks[settings.oxygen_after])
        )
        fuel, total = (settings.fuel.carbon, settings.fuel.hydrogen, settings.fuel.sulphur), ticks[settings.mass_flow]
        if settings.formula == "standard":
            factor = oxygen.standard_factor(after.value, air, fuel) * (1 + ticks.error("formula", METHOD))
        else:
            factor = oxygen.balance_factor(after.value, air, fuel)
        leak = derived(factor * total.value * oxygen.dilution(before.value, after.value, air), total, before, after)
        leak = leak.withheld(air[0] - before.nominal < settings.min_depletion, Flag.UNDEFINED)
        # With no gas drawn through, the analysers could show no leak however large.
        leak = leak.withheld((total.nominal <= 0) | (total.flags & Flag.LOW_FLOW.value != 0), Flag.UNDEFINED)
        if ticks.elapsed is not None:
            self.state.mass_flow.add(leak.nominal)
            self.state.u.add(uncertainty(leak.value))
            self.state.missing += int((~leak.present).sum())
        return {"mass_flow": leak, "oxygen_before": before, "oxygen_after": after, "correction": derived(factor, after)}

    def start_run(self, past: Past) -> None:
        self.state = OxygenState()

    def view(self) -> View:
        charts = [Chart(title="Oxygen in the duct", values=["oxygen_before", "oxygen_after"])]
        return View(headline=["mass_flow", "oxygen_before", "oxygen_after"], charts=charts)

    def summary(self) -> Summary:
        settings, mean, u = self.settings, self.state.mass_flow.mean, self.state.u.mean or None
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
        return summary
