"""Units as laboratories spell them.

pint misreads `cfm` and `C`, rejects `Torr`, `inWC` and `m3/h`, and takes a second to load, so the table is
our own. Each unit is a scale and an offset to SI, with exponents of (kg, m, s, K, A, mol).
"""

import math
import re
import unicodedata
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TypeVar

from drivers.errors import InputError
from drivers.quality import Floats

Number = TypeVar("Number", float, Floats)


@dataclass(frozen=True)
class Unit:
    name: str
    scale: float
    dimension: tuple[int, ...]
    offset: float = 0.0
    difference: bool = field(default=False, compare=False, repr=False)
    """Whether values in it are differences, such as a rise of temperature."""

    def to_si(self, value: Number) -> Number:
        return value * self.scale + self.offset

    def from_si(self, value: Number) -> Number:
        return (value - self.offset) / self.scale

    def to(self, other: "Unit") -> tuple[float, float]:
        """Gain and offset from this unit to another of the same dimension."""
        if self.dimension != other.dimension:
            raise InputError(f"{self.name!r} is {describe(self)}, but {describe(other)} is needed.")
        return self.scale / other.scale, (self.offset - other.offset) / other.scale


_NONE: tuple[int, ...] = (0, 0, 0, 0, 0, 0)
_KELVIN = (0, 0, 0, 1, 0, 0)
_PRESSURE = (1, -1, -2, 0, 0, 0)
_FLOW = (0, 3, -1, 0, 0, 0)
# Water columns are conventional (1000 kg/m3, standard gravity), as in NIST SP 811.
_TABLE: dict[tuple[int, ...], dict[str, float]] = {
    _NONE: {"1 -": 1, "% percent vol% %vol %RH": 1e-2, "ppm ppmv": 1e-6},
    (1, 0, 0, 0, 0, 0): {"kg": 1, "g": 1e-3, "mg": 1e-6, "lb": 0.45359237},
    (0, 1, 0, 0, 0, 0): {"m": 1, "cm": 1e-2, "mm": 1e-3, "um μm": 1e-6, "in inch": 0.0254, "ft": 0.3048},
    (0, 3, 0, 0, 0, 0): {"L l": 1e-3, "mL ml": 1e-6},
    (0, 0, 1, 0, 0, 0): {"s sec": 1, "ms": 1e-3, "min": 60, "h hr": 3600, "d day days": 86400},
    (0, 0, -1, 0, 0, 0): {"Hz": 1, "kHz": 1e3},
    _KELVIN: {"K": 1, "mK": 1e-3, "degC C": 1, "degF F": 5 / 9},
    (0, 0, 0, 0, 1, 0): {"A": 1, "mA": 1e-3, "uA μA": 1e-6},
    (0, 0, 0, 0, 0, 1): {"mol": 1, "kmol": 1e3},
    (1, 2, -3, 0, -1, 0): {"V volts": 1, "mV": 1e-3, "uV μV": 1e-6, "nV": 1e-9},
    (1, 2, -3, 0, -2, 0): {"ohm ohms Ω": 1, "kohm kΩ": 1e3},
    (1, 1, -2, 0, 0, 0): {"N": 1, "kN": 1e3},
    (1, 2, -2, 0, 0, 0): {"J": 1, "kJ": 1e3, "MJ": 1e6, "cal": 4.1868, "kcal": 4186.8, "kWh": 3.6e6},
    (1, 2, -3, 0, 0, 0): {"W": 1, "kW": 1e3, "MW": 1e6},
    _FLOW: {"cfm": 0.3048**3 / 60, "gpm": 3.785411784e-3 / 60, "lpm": 1e-3 / 60},
    _PRESSURE: {
        "Pa": 1, "mPa": 1e-3, "hPa mbar": 100, "kPa": 1e3, "MPa": 1e6, "bar": 1e5, "atm": 101325,
        "Torr": 101325 / 760, "mTorr": 101.325 / 760, "mmHg": 133.322387415, "inHg": 3386.38864,
        "inH2O inWC inWG": 249.08891, "mmH2O mmWC mmWG": 9.80665, "cmH2O": 98.0665, "mH2O": 9806.65,
        "psi psia psid": 6894.757293168, "ubar μbar": 0.1, "kTorr": 101325e3 / 760,
    },
}  # fmt: skip
_ATOMS = {
    name: (float(scale), dimension)
    for dimension, row in _TABLE.items()
    for names, scale in row.items()
    for name in names.split()
}
# Letter case is forgiven unless it could change a prefix (mW is not MW) or the name is a single letter.
_ANY_CASE = {
    name.lower(): name for name in _ATOMS if len(name) > 1 and name not in ("mPa", "MPa", "MW", "MJ", "mg", "ms")
}
_OFFSETS = {"degC": 273.15, "C": 273.15, "degF": 459.67 * 5 / 9, "F": 459.67 * 5 / 9}
_KINDS = {
    "Pa": "a pressure", "degC": "a temperature", "kg": "a mass", "m": "a length", "m2": "an area",
    "m3": "a volume", "s": "a time", "Hz": "a rate", "A": "a current", "V": "a voltage", "m/s": "a velocity",
    "kg/s": "a mass flow", "m3/s": "a volume flow", "kg/m3": "a density", "W": "a power", "J": "an energy",
    "W/m2": "a heat flux", "J/kg": "an energy per mass", "J/m3": "an energy per volume", "ohm": "a resistance",
    "kg/mol": "a molar mass", "1": "a plain number",
}  # fmt: skip
# A near miss may be of another size or kind, as GPa and barg are, so no unit is offered in its place.
_ADVICE = "Use a symbol such as Pa, mbar, inWC, degC, K, mm, g, s, V, mA, kW or %, or a quotient such as m3/h."
_TOKEN = re.compile(r"\s*(?:([()/*])|([^\s()/*]+))")
_POWER = re.compile(r"(.+?)\^?(-?[1-9])")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d[\d.,_]*|[.,]\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)


def _atom(word: str) -> tuple[str, int] | None:
    match = _POWER.fullmatch(word)
    for name, power in [(word, 1), *([(match[1], int(match[2]))] if match else [])]:
        if known := (name if name in _ATOMS else _ANY_CASE.get(name.lower())):
            return known, power
    return None


@lru_cache(maxsize=1024)
def unit(text: str) -> Unit:
    """Parse a unit such as `°C`, `inWC` or `m³/(h m²)`."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).replace("\u2212", "-").strip()
    plain = re.sub(r"(°|deg(rees?)?)\s*([CF])\b", r"deg\3", plain).replace("·", "*").replace("**", "^")
    plain = re.sub(r"\b(in|mm|cm)\.?\s*(H2O|W\.?C|W\.?G|Hg)\b\.?", r"\1\2", plain, flags=re.IGNORECASE)
    plain = re.sub(r"(?i)vol\.?[ -]?%|% ?vol|% ?RH", "%", plain).replace(".", "")
    scale = 1.0
    dimension = _NONE
    atoms = []
    groups = [1]  # the sign of each open bracket
    sign = 1
    for symbol, word in _TOKEN.findall(plain):
        if symbol == "/":
            sign = -1
        elif symbol == "(":
            groups.append(groups[-1] * sign)
            sign = 1
        elif symbol == ")" and len(groups) > 1:
            groups.pop()
            sign = 1
        elif word:
            if not (atom := _atom(word)):
                raise InputError(f"{text!r} is not a known unit. {_ADVICE}")
            power = atom[1] * sign * groups[-1]
            scale *= _ATOMS[atom[0]][0] ** power
            dimension = tuple(a + power * b for a, b in zip(dimension, _ATOMS[atom[0]][1], strict=True))
            atoms.append((atom[0], power))
    offset = _OFFSETS.get(atoms[0][0], 0.0) if len(atoms) == 1 and atoms[0][1] == 1 else 0.0
    return Unit(text.strip() or "1", scale, dimension, offset)


def describe(given: Unit) -> str:
    """What a unit measures, for messages: `a pressure`."""
    kinds = (kind for name, kind in _KINDS.items() if unit(name).dimension == given.dimension)
    return next(kinds, f"a value in {given.name}")


def channel_unit(given: Unit) -> Unit:
    """The unit in which a channel of this kind is published: degC, mol/mol, and otherwise SI."""
    if given.dimension == _NONE:
        return unit("mol/mol" if re.search(r"(?i)^(?!.*RH).*(%|ppm|mol|percent)", given.name) else "1")
    for name in _KINDS:
        if unit(name).dimension == given.dimension:
            return unit(name)
    powers = zip(("kg", "m", "s", "K", "A", "mol"), given.dimension, strict=True)
    return unit(" ".join(f"{name}{power if power != 1 else ''}" for name, power in powers if power))


def convert(value: float, source: str, target: str) -> float:
    gain, offset = unit(source).to(unit(target))
    return value * gain + offset


def split_quantity(given: object) -> tuple[float, Unit]:
    """The number and unit of `"1.975 m"`. A bare number has the unit 1."""
    if isinstance(given, bool) or not isinstance(given, str | int | float):
        raise InputError('expected a number with its unit, such as "1.5 m".')
    if not isinstance(given, str):
        digits = repr(given)
        name = ""
    elif match := _QUANTITY.fullmatch(given.replace("\u2212", "-")):
        digits = match[1]
        name = match[2]
    else:
        raise InputError(f'{given!r} is not a number with its unit, such as "1.5 m".')
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", digits):
        options = f"{digits.replace(',', '.')} or {digits.replace(',', '')}"
        raise InputError(f"the comma in {given!r} could mean {options}. Write the one that you mean.")
    try:
        number = float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"{given!r} is not a number. Write it without thousands separators.") from None
    if not math.isfinite(number) or re.match(r"\d\d", name):
        raise InputError(f"{given!r} is not a finite number followed by a unit.")
    return number, unit(name)


def quantity(given: object, like: str, *, difference: bool = False) -> float:
    """The SI value of `given`, which must have the dimension of the unit `like`.

    With `difference`, `"2 degC"` is 2 K and not 275.15 K.
    """
    number, found = split_quantity(given)
    wanted = unit(like)
    if found.dimension != wanted.dimension:
        if found.name == "1":
            raise InputError(f'{given!r} has no unit. Write, for instance, "{number:g} {like}".')
        raise InputError(f"{given!r} is {describe(found)}, but {describe(wanted)} is needed, such as {like}.")
    return number * found.scale if difference else found.to_si(number)
