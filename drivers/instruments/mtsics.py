"""Balances that speak MT-SICS. `SI` answers at once; `S` would wait for a burning sample to become stable."""

import math
import re

from drivers.base import Reading
from drivers.errors import DeviceError
from drivers.instruments.text import NUMBER, Sample, TextInstrument, TextSettings, number, reading
from drivers.quality import Flag
from drivers.settings import Settings

GRAMS = {"g": 1.0, "kg": 1e3, "mg": 1e-3, "t": 1e6, "lb": 453.59237, "oz": 28.349523125, "ct": 0.2}
STATES = {"I": Flag.MISSING, "+": Flag.OVER_RANGE, "-": Flag.UNDER_RANGE}
ERRORS = {"ES": "a syntax error", "ET": "a transmission error", "EL": "that it cannot carry out the command"}


class MtSicsSettings(TextSettings):
    """A balance that speaks MT-SICS."""

    flag_unsteady: bool = False
    """Flag the readings that the balance calls dynamic. A burning sample gives no others."""


class MtSicsInput(Settings):
    """The net weight. It needs no `input` table."""


def parse(line: str) -> Sample:
    """Grams, from the reply to `SI`."""
    if line in ERRORS:
        raise DeviceError(f"the balance reports {ERRORS[line]} ({line})")
    if match := re.fullmatch(r"S +([I+-])", line):
        return math.nan, STATES[match[1]]
    if not (match := re.fullmatch(rf"S ++([SD]) ++({NUMBER}) ++(\S+)", line, re.ASCII)):
        raise DeviceError(f"cannot read a weight from {line[:60]!r}")
    if match[3] not in GRAMS:
        raise DeviceError(f"the balance shows {match[3][:10]!r}. Set it to one of {', '.join(GRAMS)}.")
    return number(match[2]) * GRAMS[match[3]], Flag.UNSTEADY if match[1] == "D" else 0


class MtSics(TextInstrument[MtSicsSettings, MtSicsInput]):
    settings_model = MtSicsSettings
    input_model = MtSicsInput
    request_end = "\r\n"
    _restarted = False

    @classmethod
    def raw_unit(cls, settings: MtSicsSettings, input: MtSicsInput) -> str:
        return "g"

    def overheard(self, text: str) -> bool:
        if match := re.search(r'I4 +A +"([ -!#-~]{0,40})"', text):
            self.identity = f"serial {match[1]}"
            self._restarted = True
        return bool(match)

    async def read(self) -> Reading:
        grams, flags = parse(await self.ask("SI"))
        if not self.settings.flag_unsteady:
            flags &= ~Flag.UNSTEADY.value
        problem = None
        if self._restarted:
            self._restarted = False
            flags |= Flag.GAP
            problem = "the balance has restarted, and may have lost its zero and tare"
        return reading([(grams, flags) for _ in self.inputs], problem)
