"""An Alicat flow meter or controller."""

import math
from typing import ClassVar

from simulators.devices.text import TextDevice

IDLE = {"pressure": 14.62, "temperature": 21.89}
OVER_RANGE = {"pressure": "POV", "temperature": "TOV", "volume_flow": "VOV", "mass_flow": "MOV"}
TOTAL_CODES = {"total_rolled_over": "OVR", "total_missed_flow": "TMF"}


class AlicatSimulator(TextDevice):
    fault_kinds: ClassVar = {
        **TextDevice.fault_kinds,
        "gas_changed": "someone has set the meter to another gas",
        "total_rolled_over": "the total has passed its limit, and says OVR",
        "total_missed_flow": "the total has missed some flow, and says TMF",
    }

    def answer(self, request: str) -> str:
        address = self.settings.address
        gas = self.settings.gas or "N2"
        if request[:1].upper() != address:
            return ""
        if request[1:]:
            return "?\r"
        if self.fault("gas_changed"):
            gas = "He" if gas == "Ar" else "Ar"
        values = IDLE | {i.quantity: v / i.gain for i, v in zip(self.inputs, self.signals(), strict=True)}
        numbers = []
        codes = [code for fault, code in TOTAL_CODES.items() if self.fault(fault)]
        for column in self.settings.columns:
            if not math.isfinite(value := values.get(column, 0.0)):
                codes.append(OVER_RANGE.get(column, "ADC") if math.isinf(value) else "ADC")
                value = 999.99
            numbers.append(f"{value:+07.{4 if 0 < abs(value) < 10 else 2}f}")
        return " ".join([address, *numbers, f"{gas:>6}", *codes]) + "\r"
