"""An MKS PR4000B readout."""

import math
import re
from typing import ClassVar

from drivers.units import unit
from simulators.devices.text import TextDevice

CODES = ("ubar", "mbar", "bar", "mTorr", "Torr", "kTorr", "Pa", "kPa", "mH2O", "cmH2O", "psi")


class Pr4000bSimulator(TextDevice):
    fault_kinds: ClassVar = {**TextDevice.fault_kinds, "unit_changed": "someone has set the readout to another unit"}

    def answer(self, request: str) -> str:
        if request == "?ID":
            return "PR4000B\r"
        if not (match := re.fullmatch(r"(\??AV|\?RG)([12])", request)):
            return "#E010\r"
        gauges = zip(self.inputs, self.signals(), strict=True)
        name, value = next(((i.unit, v) for i, v in gauges if i.channel == int(match[2])), ("Torr", 0.0))
        if self.fault("unit_changed"):
            pascals = unit(name).to_si(value)
            name = "kPa" if unit(name).scale == 1 else "Pa"
            value = unit(name).from_si(pascals)
        if match[1] == "?RG":
            codes = [
                code
                for code, known in enumerate(CODES)
                if math.isclose(unit(known).scale, unit(name).scale, rel_tol=1e-6)
            ]
            return f"10.000,{codes[0]}\r" if codes else "#E003\r"
        return f"{value:.{5 if abs(value) < 10 else 3}f}\r" if math.isfinite(value) else "#E002\r"
