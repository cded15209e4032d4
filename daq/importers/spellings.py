"""Units as files spell them."""

import math
from functools import lru_cache

from drivers.errors import InputError
from drivers.units import Unit, unit

_SPELLINGS = {
    "vdc": "V", "volt": "V", "mvdc": "mV", "millivolts": "mV", "adc": "A", "amps": "A", "madc": "mA", "ohms": "ohm",
    "deg c": "degC", "deg_c": "degC", "celsius": "degC", "oc": "degC", "deg f": "degF", "deg_f": "degF",
    "fahrenheit": "degF", "kelvin": "K", "pascal": "Pa", "pascals": "Pa", "vol fr": "mol/mol",
    "seconds": "s", "second": "s", "secs": "s", "minutes": "min", "mins": "min", "hours": "h", "hrs": "h",
    "k": "K", "v": "V", "s": "s", "g": "g", "w": "W", "c": "degC", "°c": "degC", "°f": "degF",
    "msec": "ms", "milliseconds": "ms", "℃": "degC", "℉": "degF",
    "°k": "K", "grams": "g", "lbs": "lb", "minute": "min", "hour": "h",
    "\u309cc": "degC", "\uff9fc": "degC", "\u309cf": "degF", "\uff9ff": "degF",  # Japanese stand-ins for a degree
    "sekunden": "s", "minuten": "min", "stunden": "h",
    "mmws": "mmH2O", "mmce": "mmH2O",
}  # fmt: skip


@lru_cache(maxsize=1024)
def known_unit(text: str | None) -> Unit | None:
    if not text or len(text) > 40:
        return None
    if text.startswith("in ") and (named := known_unit(text.removeprefix("in "))):  # and not inches times that
        return named
    try:
        return unit(_SPELLINGS.get(text.lower(), text))
    except InputError:
        return known_unit(text.lower()) if len(text) > 1 and text.isupper() and text != text.lower() else None


def same_unit(one: str, other: str) -> bool:
    first = known_unit(one)
    second = known_unit(other)
    if not first or not second or first.dimension != second.dimension:
        return False
    return math.isclose(first.scale, second.scale) and math.isclose(first.offset, second.offset)
