"""Vaisala PTB220 and PTB330 barometers."""

import math
from typing import ClassVar

from drivers.units import unit
from simulators.devices.text import TextDevice

PASCALS = {
    "hPa": 100.0, "mbar": 100.0, "kPa": 1000.0, "Pa": 1.0, "inHg": 3386.389, "mmHg": 133.3224, "torr": 133.3224,
    "mmH2O": 9.80665, "psia": 6894.757, "psi": 6894.757, "bar": 1e5,
}  # fmt: skip
LABELS = {"ECHO": "Echo", "SMODE": "Serial mode", "ADDR": "Address", "UNIT": "P unit", "INTV": "Output intrv."}


class Ptb220Simulator(TextDevice):
    """Prints each channel in its `field`, with a unit after it unless the rig gives one."""

    fault_kinds: ClassVar = {
        **TextDevice.fault_kinds,
        "starred": "prints stars in place of the pressure",
        "unstable": "leaves the OK of its `stability_field` blank",
        "error_flags": "prints 111 in its `error_field`",
    }
    banner = "PTB220 / 2.02\r\n"
    opened = "PTB {} line opened for operator commands\r\n"

    def set_up(self) -> None:
        mode = self.settings.mode.upper()
        address = str(self.settings.address)
        self.stored = {"ECHO": "ON", "SMODE": mode, "ADDR": address, "UNIT": "hPa", "INTV": "1 s", "FORM": ""}
        """What survives a power cut. `INTV` and `FORM` are kept, and do nothing."""
        self.prompts = True
        """Whether the prompt comes with the echo."""
        self.power_up()

    def power_up(self) -> bytes:
        mode = self.stored["SMODE"]
        self.streaming = mode == "RUN"
        self._polled = mode == "POLL"
        if mode == "SEND":
            return self.reading().encode()
        return (self.banner + self._prompt()).encode() if mode == "STOP" else b""

    def reading(self) -> str:
        words: dict[int, str] = {}
        for input, signal in sorted(zip(self.inputs, self.signals(), strict=True), key=lambda p: p[0].field or 1):
            if input.unit:
                value = unit(input.unit).from_si(signal + 273.15 * (input.raw == "degC"))
            else:
                value = signal / PASCALS[self.stored["UNIT"]]
            starred = self.fault("starred") or not math.isfinite(value)
            decimals = 4 if abs(value) < 200 and input.raw == "Pa" else 2
            words[input.field or 1] = "****.**" if starred else f"{value:7.{decimals}f}"
            if not input.unit:
                words[(input.field or 1) + 1] = self.stored["UNIT"]
            if input.stability_field:
                words[input.stability_field] = "  " if self.fault("unstable") else "OK"
            if input.error_field:
                words[input.error_field] = "111" if self.fault("error_flags") else "000"
        return " ".join(words.get(field, "0") for field in range(1, max(words) + 1)) + "\r\n"

    def stream(self) -> str:
        return self.reading() if self.streaming else ""

    def answer(self, request: str) -> str:
        command, _, argument = request.strip().partition(" ")
        command = command.upper()
        argument = argument.strip()
        if self._polled:
            if argument != self.stored["ADDR"] or command not in ("SEND", "OPEN"):
                return ""
            self._polled = command == "SEND"
            return self.reading() if self._polled else self.opened.format(argument) + ">"
        if self.streaming:
            self.streaming = command != "S"
            return self._prompt()
        echo = f"{request}\r\n" if self.stored["ECHO"] == "ON" else ""
        if command == "RESET":
            return echo + self.power_up().decode()
        return echo + self._obey(command, argument) + self._prompt()

    def _obey(self, command: str, argument: str) -> str:
        if command in self.stored and argument:
            if command == "UNIT":
                argument = next((name for name in PASCALS if name.lower() == argument.lower()), self.stored["UNIT"])
            self.stored[command] = argument.upper() if command in ("ECHO", "SMODE") else argument
            return f"{LABELS[command]} : {self.stored[command]}\r\n" if command in LABELS else ""
        if command == "CLOSE":
            self._polled = self.stored["SMODE"] == "POLL"
            return "line closed\r\n"
        self.streaming = command == "R"
        return self.reading() if command == "SEND" else self.banner if command == "VERS" else ""

    def _prompt(self) -> str:
        return ">" if self.prompts and self.stored["ECHO"] == "ON" and not (self.streaming or self._polled) else ""


class Ptb330Simulator(Ptb220Simulator):
    banner = "PTB330 / 1.01\r\n"
    opened = "PTB330: {} line opened for operator commands\r\n"
