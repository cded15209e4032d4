"""The pattern of the `line` driver: a reply as it is printed, with `{name}` where a number stands."""

import re
from functools import lru_cache

from drivers.errors import InputError
from drivers.instruments.text import NUMBER

PLACE = re.compile(r"\{(\w*)\}")
REST = "..."


@lru_cache(maxsize=256)
def compile_pattern(pattern: str, decimal: str = ".") -> re.Pattern[str]:
    """Nothing in the result backtracks, so no reply can make it slow."""
    body = pattern.strip().removesuffix(REST)
    parts = PLACE.split(body)
    texts = parts[::2]
    names = parts[1::2]
    named = [name for name in names if name]
    if any("{" in text or "}" in text for text in texts) or not all(n.isascii() and n.isidentifier() for n in named):
        raise InputError("a field is {name}, of letters, digits and _; or {} for a word to pass over.")
    if not named:
        raise InputError('it has no field. Write {name} where a number stands, as in "T={temperature} C".')
    if len(set(named)) < len(named):
        raise InputError("a field's name stands twice.")
    if any(not text for text in texts[1:-1]):
        raise InputError("two fields touch, so there is no telling where one ends.")
    point = re.escape(decimal)
    digits = NUMBER.replace(r"\.", point)
    expression = _literal(texts[0])
    for name, text in zip(names, texts[1:], strict=True):
        if name:
            # The number must end here: half of `1.2.3`, or of `1,5`, is not a value.
            other = "" if text.lstrip()[:1] in (".", ",") else r"(?![.,]\d)"
            expression += rf"(?P<{name}>(?>{digits}{other}|\*[*{point}]*+|--[-{point}]*+))"
        else:
            expression += rf"[^\s{re.escape(text[:1].strip())}]*+"
        expression += _literal(text)
    return re.compile(expression + (".*" if body != pattern.strip() else ""), re.ASCII | re.DOTALL)


def _literal(text: str) -> str:
    """Instruments pad their columns, so blanks may stand around any word."""
    return r"\s*+" + "".join(re.escape(word) + r"\s*+" for word in re.findall(r"\w+|\S", text))
