"""What must be the same about a channel for its buffered values, and what was learned from them, to hold."""

from typing import Any

import numpy as np

from daq.rig import Channel
from drivers.sensors import Response

PROBES = np.array([-1.0, 0.004, 0.02, 0.5, 1.0, 5.0, 12.0, 20.0, 40.0, 120.0, 1200.0])  # signals, for any curve


def fingerprint(channel: Channel) -> dict[str, str]:
    """Named numbers, rounded so that another processor gives the same."""
    response = channel.response
    accuracy = response.accuracy
    numbers: dict[str, Any] = {
        "line": (response.gain, response.offset),
        "usable": response.usable,
        "nominal": response.nominal,
        "accuracy": (accuracy.absolute, accuracy.relative, accuracy.floor, accuracy.origin),
        "curve": _curve_values(response),
    }
    rounded = {name: " ".join(f"{number:.10g}" for number in values) for name, values in numbers.items()}
    return rounded | {"unit": response.unit.name}


def _curve_values(response: Response) -> list[float]:
    if response.curve is None:
        return []
    signals = PROBES
    if np.isfinite(response.usable).all():
        signals = np.linspace(*response.usable, 101) * response.gain + response.offset
    with np.errstate(all="ignore"):
        return [float(value) for value in response.curve(signals)]


def text_of_0_1_0(channel: Channel) -> str:
    """How release 0.1.0 described a channel in its checkpoints. Never change this."""
    response = channel.response
    unit = response.unit
    accuracy = response.accuracy
    low, high = (f"<Flag.{flag.name}: {flag.value}>" for flag in response.failures)
    return (
        f"({channel.name!r}, Response(unit=Unit(name={unit.name!r}, scale={unit.scale!r}, "
        f"dimension={unit.dimension!r}, offset={unit.offset!r}), gain={response.gain!r}, "
        f"offset={response.offset!r}, curve={_curve_of_0_1_0(response.curve)}, usable={response.usable!r}, "
        f"failures=({low}, {high}), nominal={response.nominal!r}, accuracy=Accuracy(absolute={accuracy.absolute!r}, "
        f"relative={accuracy.relative!r}, floor={accuracy.floor!r}, origin={accuracy.origin!r}), "
        f"span={response.span!r}, zero_limit={response.zero_limit!r}))"
    )


def _curve_of_0_1_0(curve: object) -> str:
    fields = {"Its90": ("letter",), "Polynomial": ("coefficients",), "Interpolation": ("signals", "values")}
    kind = type(curve).__name__
    if kind not in fields:
        return "None" if curve is None else kind
    return f"{kind}({', '.join(f'{name}={getattr(curve, name)!r}' for name in fields[kind])})"
