"""Transducers with a current or voltage output."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from drivers.errors import InputError
from drivers.quality import Flag, Floats
from drivers.sensors.response import Accuracy, Curve, Response
from drivers.settings import Amount, Fraction, Measured, Quantity, Settings, TemperatureRise, written
from drivers.units import Unit, channel_unit, describe, unit

# NAMUR NE 43 as fractions of a 4-20 mA span: 3.6 and 21 mA mean failure, 3.8 to 20.5 mA is a measurement.
NE43_FAILURE = (-0.4 / 16, 17 / 16)
NE43_NOMINAL = (-0.2 / 16, 16.5 / 16)
SLACK = 1e-7  # so that a level is met exactly, whatever the rounding of the input's scale
PerKelvin = Annotated[float, Measured("%/K", positive=True)]


@dataclass(frozen=True)
class Polynomial:
    coefficients: tuple[float, ...]

    def __call__(self, signal: Floats) -> Floats:
        return np.asarray(np.polyval(self.coefficients[::-1], signal))


@dataclass(frozen=True)
class Interpolation:
    """Straight lines between calibration points, the outer ones extended."""

    signals: tuple[float, ...]
    values: tuple[float, ...]

    def __call__(self, signal: Floats) -> Floats:
        x, y = np.array(self.signals), np.array(self.values)
        left = np.clip(np.searchsorted(x, signal) - 1, 0, len(x) - 2)
        return np.asarray(y[left] + (signal - x[left]) * (np.diff(y) / np.diff(x))[left])


class Transducer(Settings):
    """Any transducer with a current or voltage output."""

    type: Literal["linear"]
    """The sensor model."""
    range: tuple[Quantity, Quantity]
    """The values at the two ends of `signal`."""
    signal: tuple[Quantity, Quantity] = written(["4 mA", "20 mA"])
    """The output at the two ends of `range`."""
    polynomial: list[float] | None = Field(default=None, min_length=2, max_length=10)
    """A calibration c0 + c1 s + c2 s^2 ..., from the unit of `signal` to the unit of `range`."""
    table: list[tuple[Quantity, Quantity]] | None = Field(default=None, min_length=2, max_length=1000)
    """A calibration as [signal, value] pairs."""
    accuracy: Fraction | None = Field(default=None, gt=0, lt=1)
    """The data sheet's limit of error as a share of the span, such as `"0.5 %"`; taken as rectangular."""
    thermal_effect: PerKelvin | None = None
    """The data sheet's further error for each kelvin, as a share of the span, such as `"0.06 %/K"`."""
    temperature_change: TemperatureRise = Field(default=written("0 K"), ge=0, le=200)
    """How far the transducer's own temperature may be from that at its calibration. Goes with `thermal_effect`."""

    @model_validator(mode="after")
    def _is_consistent(self) -> "Transducer":
        if self.polynomial and self.table:
            raise InputError("give a polynomial or a table, not both.")
        if self.temperature_change and not self.thermal_effect:
            raise InputError('temperature_change needs the data sheet\'s thermal_effect, such as "0.06 %/K".')
        if "thermal_effect" in self.model_fields_set and "temperature_change" not in self.model_fields_set:
            raise InputError('thermal_effect needs a temperature_change, such as "5 K".')
        for key, (low, high) in (("range", self.range), ("signal", self.signal)):
            if low.to(high.unit) == high.number:
                raise InputError(f"the two ends of {key} are the same.")
        return self

    def data_sheet(self, span: float) -> Accuracy:
        return Accuracy(absolute=(self.accuracy or 0.0) * span / math.sqrt(3))

    def _with_thermal_effect(self, accuracy: Accuracy, span: float) -> Accuracy:
        thermal = (self.thermal_effect or 0.0) * self.temperature_change * span / math.sqrt(3)
        return replace(accuracy, absolute=math.hypot(accuracy.absolute, thermal))

    def response(self, raw: Unit) -> Response:
        if raw.dimension != self.signal[1].unit.dimension:
            raise InputError(
                f"the input is in {raw.name}, but the sensor's signal is {describe(self.signal[1].unit)}. "
                'Correct the unit, or give the signal, such as signal = ["0 V", "10 V"].'
            )
        target = channel_unit(self.range[1].unit)
        first, last = (end.to(raw) for end in self.signal)
        low, high = (end.to(target) for end in self.range)
        gain, span = (high - low) / (last - first), abs(high - low)
        bottom, width = min(first, last), abs(last - first)
        live_zero = math.isclose(bottom * 4, width)  # 4-20 mA, or that across a resistor: 1-5 V, 2-10 V
        # Voltage outputs have no agreed fault levels; they saturate some 10 % past their ends.
        failure, nominal = (NE43_FAILURE, NE43_NOMINAL) if live_zero else ((-0.1, 1.1), (-0.05, 1.05))
        response = Response(
            target,
            gain,
            low - gain * first,
            usable=(bottom + (failure[0] + SLACK) * width, bottom + (failure[1] - SLACK) * width),
            failures=(Flag.OPEN_LOOP if live_zero else Flag.UNDER_RANGE, Flag.OVER_RANGE),
            nominal=(bottom + (nominal[0] - SLACK) * width, bottom + (nominal[1] + SLACK) * width),
            accuracy=self._with_thermal_effect(self.data_sheet(span), span),
            span=span,
            zero_limit=0.01 * span,
        )
        return self._calibrated(response, raw, (first, last))

    def _calibrated(self, response: Response, raw: Unit, ends: tuple[float, float]) -> Response:
        curve: Curve
        if self.polynomial:
            gain, offset = self.range[1].unit.to(response.unit)
            curve = Polynomial((self.polynomial[0] * gain + offset, *(c * gain for c in self.polynomial[1:])))
            gain, offset = raw.to(self.signal[1].unit)
        elif self.table:
            points = sorted((signal.to(raw), value.to(response.unit)) for signal, value in self.table)
            signals, values = zip(*points, strict=True)
            if len(set(signals)) < len(signals):
                raise InputError("the table lists a signal twice.")
            curve, gain, offset = Interpolation(signals, values), 1.0, 0.0
            margin = 0.02 * (signals[-1] - signals[0])
            low, high = response.nominal
            response = replace(response, nominal=(max(low, signals[0] - margin), min(high, signals[-1] + margin)))
        else:
            return response
        steps = np.diff(curve(np.linspace(*ends, 501) * gain + offset))
        if not (np.all(steps > 0) or np.all(steps < 0)):
            raise InputError("the calibration must rise, or fall, over the whole signal range.")
        return replace(response, gain=gain, offset=offset, curve=curve)


class Manometer(Transducer):
    @model_validator(mode="after")
    def _measures_pressure(self) -> "Manometer":
        for end in self.range:
            Amount.to(end, unit("Pa"))
        return self


class Setra267(Manometer):
    """A Setra 267 differential pressure transducer."""

    type: Literal["setra267"]  # type: ignore[assignment]
    """The sensor model."""
    accuracy: Fraction | None = Field(default=written("0.4 %"), gt=0, lt=1)
    """Of the span, as ordered: 1 % for a 267MR. Linearity, hysteresis and repeatability (0.4 %) are added to it."""
    thermal_effect: PerKelvin | None = written("0.06 %/K")
    """The further error for each kelvin of `temperature_change`, as a share of the span."""

    def data_sheet(self, span: float) -> Accuracy:
        # The terms of ATF's technical reference on averaging velocity probes, each rectangular.
        return Accuracy(absolute=span * math.hypot(self.accuracy or 0.0, 0.0038, 0.001, 0.0005) / math.sqrt(3))


class Baratron(Manometer):
    """An MKS Baratron capacitance manometer. The defaults are not verified against a 220D manual."""

    type: Literal["baratron"]  # type: ignore[assignment]
    """The sensor model."""
    signal: tuple[Quantity, Quantity] = written(["0 V", "10 V"])
    """The output at the two ends of `range`."""
    accuracy: Fraction | None = Field(default=written("0.15 %"), gt=0, lt=1)
    """Of the reading, rectangular. A resolution of 0.01 % of the span is added to it."""

    def data_sheet(self, span: float) -> Accuracy:
        return Accuracy(absolute=1e-4 * span / math.sqrt(3), relative=(self.accuracy or 0.0) / math.sqrt(3))

    def response(self, raw: Unit) -> Response:
        # A hood works at 1 to 2 % of a 10 Torr span, and zeroing must not swallow that.
        response = super().response(raw)
        return replace(response, zero_limit=0.0025 * (response.span or 0.0))
