"""Numbers, units and times as a report prints them."""

import math
import re
from collections.abc import Sequence

from daq.stations.display import with_expanded

MISSING = "\u2013"
_QUANTITY = re.compile(r"(?<=\d )(degC\b|m3/\(h m2\)|(\w+/)?[cm]?m[23]\b)")


def number(value: float | str | None, digits: int = 4) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return MISSING
    if isinstance(value, str | int):
        return str(value)
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def with_uncertainty(value: float | str | None, u: float | None) -> str:
    if isinstance(value, str) or value is None or not u or not math.isfinite(u + value):
        return number(value)
    return with_expanded(value, u)


def column(values: Sequence[float | None]) -> list[str]:
    """To one number of decimals, so that they line up, unless that would take the digits of the small ones."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)]
    if not sizes or max(sizes) >= 1e9:
        return [number(value) for value in values]
    most = max(0, 3 - math.floor(math.log10(max(sizes))))
    places = next(n for n in range(most + 1) if all(round(size, n) == round(size, most) for size in sizes))
    if any(size < 10 ** (1 - most) and round(size, most) != size for size in sizes):
        return [number(value) for value in values]
    return [MISSING if value is None or not math.isfinite(value) else f"{value:z.{places}f}" for value in values]


def typeset(text: str) -> str:
    """A sentence with its quantities in print: `5 +/- 1 m3/h` becomes `5 ± 1 m³/h`."""
    return _QUANTITY.sub(lambda found: unit(found[0]), text).replace(" +/- ", " ± ")


def unit(name: str) -> str:
    raised = re.sub(r"(?<=m)[23]", lambda power: "²" if power[0] == "2" else "³", name)
    return "" if name == "1" else raised.replace("degC", "°C")
