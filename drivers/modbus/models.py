"""Input modules by name: where each terminal is, how it is scaled, and how it fails. Data only.

Addresses count from 0. None of this has met a real module; docs/reference/modbus.md says what is unverified.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from drivers.modbus.registers import Place
from drivers.quality import Flag


@dataclass(frozen=True)
class Row:
    """One place for each terminal, `step` addresses apart; or one bit for each, if `first` is a bit."""

    first: Place
    step: int = 1

    def of(self, terminal: int) -> Place:
        if self.first.bit is not None:
            return replace(self.first, bit=self.first.bit + terminal)
        return replace(self.first, address=self.first.address + terminal * self.step)


@dataclass(frozen=True)
class Stored:
    """A setting of the module that its numbers depend on, and the values that it may have."""

    what: str
    row: Row
    allowed: tuple[int, ...]
    optional: bool = False
    """A module that lacks the register is still read, with a warning."""
    is_switch: bool = False


@dataclass(frozen=True)
class Range:
    """signal = number * scale + offset. A number at or beyond a rail is no measurement."""

    row: Row
    unit: str
    scale: float = 1.0
    offset: float = 0.0
    rails: tuple[float, float] = (-math.inf, math.inf)
    failures: tuple[Flag, Flag] = (Flag.UNDER_RANGE, Flag.OVER_RANGE)
    stored: tuple[Stored, ...] = ()
    status: Row | None = None
    status_codes: Mapping[int, Flag] = field(default_factory=dict)
    """Any other code but 0 is a device fault."""
    count: Row | None = None
    """Where the converter's own count is, if a setting that cannot be read may rescale the number."""
    count_spans: tuple[tuple[float, float], ...] = ()
    """The numbers at the counts 0 and 65535, for each mode that the range allows."""


@dataclass(frozen=True)
class Model:
    title: str
    terminals: int
    ranges: Mapping[str, Range]
    """The first is the default."""


def _holding(address: int, step: int = 1) -> Row:
    return Row(Place("holding", address, "uint16"), step)


def _switch(what: str, row: Row) -> Stored:
    return Stored(what, row, (1,), optional=True, is_switch=True)


def _enabled(mask: int) -> Stored:
    """A disabled terminal reads 0, which is a believable signal on most ranges."""
    return _switch("enable bit", Row(Place("holding", mask, "uint16", bit=0)))


def _failures(name: str, unit: str) -> tuple[Flag, Flag]:
    if unit in ("degC", "K"):
        return Flag.UNDER_RANGE, Flag.OPEN_THERMOCOUPLE
    return Flag.OPEN_LOOP if name in ("4-20 mA", "1-5 V", "2-10 V") else Flag.UNDER_RANGE, Flag.OVER_RANGE


def _adam(ranges: Mapping[str, tuple[float, float, str, tuple[int, ...]]], coils: int = 0) -> dict[str, Range]:
    """Unsigned over the whole range. An open thermocouple is 0xFFFF, which would scale to a believable 1370 C."""
    return {
        name: Range(
            _holding(0),
            unit,
            (high - low) / 0xFFFF,
            low,
            (-1 if low == 0 and unit != "degC" else 0, 0xFFFF),  # zero volts or amperes is a measurement
            _failures(name, unit),
            (Stored("range code", _holding(200), codes), _enabled(220)),
            Row(Place("coil", coils, "uint16")) if coils and unit == "degC" else None,
            {1: Flag.OPEN_THERMOCOUPLE},
        )
        for name, (low, high, unit, codes) in ranges.items()
    }


def _icp_das(ranges: Mapping[str, tuple[float, float, str, int]], *, hexadecimal: bool) -> dict[str, Range]:
    """Signed: either steps of the unit, or 32767 for the top of the range. One range code serves all terminals."""
    form = "data format (1 is engineering, 0 is for the model whose name ends in -hex)"
    compensated = {"degC": (_switch("cold-junction compensation", Row(Place("coil", 267, "uint16"), step=0)),)}
    return {
        name: Range(
            Row(Place("input", 0, "int16")),
            unit,
            top / 32767 if hexadecimal else step,
            rails=(-32768, 32767),
            failures=_failures(name, unit),
            stored=(
                Stored("range code", _holding(486, step=0), (code,)),
                Stored(form, Row(Place("coil", 268, "uint16"), step=0), (int(not hexadecimal),)),
                _enabled(489),
                *compensated.get(unit, ()),
            ),
        )
        for name, (top, step, unit, code) in ranges.items()
    }


def _e1240(name: str, unit: str, modes: tuple[int, ...], spans: tuple[tuple[float, float], ...]) -> Range:
    """The floats follow the scaling that is set in the module's web console, so they are checked against the counts."""
    return Range(
        Row(Place("input", 8, "float32", "low_first"), 2),
        unit,
        failures=_failures(name, unit),
        stored=(Stored("mode", _holding(24), modes, optional=True),),
        status=Row(Place("input", 60, "uint16")),
        status_codes={1: Flag.OPEN_LOOP, 2: Flag.OVER_RANGE, 3: Flag.UNDER_RANGE},
        count=Row(Place("input", 0, "uint16")),
        count_spans=spans,
    )


def _e1262(low: float, high: float) -> Range:
    """What it sends for an open thermocouple is not known, so nothing beyond the type's range is believed."""
    row = Row(Place("input", 2064, "float32", "low_first"), 2)
    return Range(row, "degC", rails=(low, high), failures=(Flag.OPEN_THERMOCOUPLE, Flag.OPEN_THERMOCOUPLE))


def _t7(feature: int | None = None) -> Range:
    check = Stored("test register", Row(Place("holding", 55100, "uint32"), step=0), (0x00112233,))
    if feature is None:
        return Range(Row(Place("holding", 0, "float32"), 2), "V", rails=(-10.1, 10.1), stored=(check,))
    return Range(
        Row(Place("holding", 7000, "float32"), 2),
        "K",
        rails=(-9999, 9999),
        failures=(Flag.OPEN_THERMOCOUPLE, Flag.OPEN_THERMOCOUPLE),
        stored=(
            check,
            Stored("extended feature", Row(Place("holding", 9000, "uint32"), 2), (feature,)),
            Stored("temperature unit (0 is kelvin)", Row(Place("holding", 9300, "uint32"), 2), (0,)),
        ),
    )


def _waveshare(volts: int) -> dict[str, Range]:
    """Millivolts or microamperes."""
    modes = {"0-20 mA": (2, 0, 20), "4-20 mA": (3, 4, 20)}
    modes |= {f"0-{volts} V": (0, 0, volts), f"{volts // 5}-{volts} V": (1, volts // 5, volts)}
    return {
        name: Range(
            Row(Place("input", 0, "uint16")),
            name.split()[1],
            0.001,
            rails=(1000 * low or -1, 1000 * high),
            failures=_failures(name, ""),
            stored=(Stored("mode", _holding(0x1000), (mode,)),),
        )
        for name, (mode, low, high) in modes.items()
    }


_ADAM_THERMOCOUPLES = {
    "K": (0, 1370, "degC", (0x0F,)),
    "J": (0, 760, "degC", (0x0E,)),
    "T": (-100, 400, "degC", (0x10,)),
    "E": (0, 1000, "degC", (0x11,)),
}
_ADAM_4117 = {
    "+-10 V": (-10, 10, "V", (0x08,)),
    "+-5 V": (-5, 5, "V", (0x09,)),
    "0-10 V": (0, 10, "V", (0x48,)),
    "+-20 mA": (-20, 20, "mA", (0x0D,)),
    "4-20 mA": (4, 20, "mA", (0x07,)),
}
_ADAM_4118 = {**_ADAM_THERMOCOUPLES, "+-20 mA": (-20, 20, "mA", (0x06,)), "4-20 mA": (4, 20, "mA", (0x07,))}
_ADAM_6017 = {
    "+-10 V": (-10, 10, "V", (0x0143,)),
    "0-10 V": (0, 10, "V", (0x0148,)),
    "+-20 mA": (-20, 20, "mA", (0x0181,)),
    "0-20 mA": (0, 20, "mA", (0x0182, 0x1082)),
    "4-20 mA": (4, 20, "mA", (0x0180, 0x1080)),
}
_M_7017 = {"+-10 V": (10, 0.001, "V", 0x08), "+-5 V": (5, 0.001, "V", 0x09), "+-20 mA": (20, 0.001, "mA", 0x0D)}
_M_7018 = {
    "K": (1372, 0.1, "degC", 0x0F),
    "J": (760, 0.1, "degC", 0x0E),
    "T": (400, 0.1, "degC", 0x10),
    "E": (1000, 0.1, "degC", 0x11),
    "+-20 mA": (20, 0.001, "mA", 0x06),
}
# Modes 1 and 2 are 4-20 and 0-20 mA, and 4 is 4-20 mA with burn-out. Mode 1 clamps, and so cannot serve for 0-20 mA.
_E1240 = {
    "0-10 V": ("V", (0,), ((0, 10),)),
    "0-20 mA": ("mA", (2, 4), ((0, 20), (4, 20))),
    "4-20 mA": ("mA", (1, 4, 2), ((4, 20), (0, 20))),
}
_E1262 = {
    "K": (-200, 1372), "J": (-210, 1200), "T": (-200, 400), "E": (-200, 1000),
    "N": (-200, 1300), "R": (-50, 1768), "S": (-50, 1768), "B": (0, 1820),
}  # fmt: skip

MODELS: Mapping[str, Model] = {
    "adam-4117": Model("Advantech ADAM-4117", 8, _adam(_ADAM_4117)),
    "adam-4118": Model("Advantech ADAM-4118", 8, _adam(_ADAM_4118, coils=200)),
    "adam-6017": Model("Advantech ADAM-6017", 8, _adam(_ADAM_6017)),
    "adam-6018": Model(  # its range codes are not known
        "Advantech ADAM-6018",
        8,
        {name: replace(known, stored=(_enabled(220),)) for name, known in _adam(_ADAM_THERMOCOUPLES, 120).items()},
    ),
    "m-7017": Model("ICP DAS M-7017, engineering format", 8, _icp_das(_M_7017, hexadecimal=False)),
    "m-7017-hex": Model("ICP DAS M-7017, hexadecimal format", 8, _icp_das(_M_7017, hexadecimal=True)),
    "m-7018": Model("ICP DAS M-7018, engineering format", 8, _icp_das(_M_7018, hexadecimal=False)),
    "m-7018-hex": Model("ICP DAS M-7018, hexadecimal format", 8, _icp_das(_M_7018, hexadecimal=True)),
    "moxa-e1240": Model("Moxa ioLogik E1240", 8, {name: _e1240(name, *known) for name, known in _E1240.items()}),
    "moxa-e1262": Model("Moxa ioLogik E1262", 8, {letter: _e1262(*ends) for letter, ends in _E1262.items()}),
    "labjack-t7": Model("LabJack T7", 14, {"+-10 V": _t7(), "K": _t7(22), "J": _t7(21), "T": _t7(24), "N": _t7(27)}),
    "waveshare-8ch": Model("Waveshare Modbus RTU Analog Input 8CH", 8, _waveshare(5)),
    "waveshare-8ch-b": Model("Waveshare Modbus RTU Analog Input 8CH (B)", 8, _waveshare(10)),
}
