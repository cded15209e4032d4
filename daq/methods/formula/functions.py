"""The functions that a formula may call, and the arguments that each takes."""

from collections.abc import Collection

from daq.methods.formula.gathering import GATHERERS
from daq.methods.formula.tree import Call, FormulaError, Name, Node, Number, walk
from daq.methods.formula.values import OF_PLAIN_NUMBERS
from drivers.errors import suggest
from drivers.units import unit

MAX_WINDOW = 3600  # ticks
USAGE = {
    **{name: (f"{name}(x)",) for name in (*OF_PLAIN_NUMBERS, "abs", "sign", "sqrt", "signed_sqrt", "rise", "total")},
    "where": ("where(condition, then, otherwise)",),
    "moving_mean": ("moving_mean(x, 60 s)",),
    "derivative": ("derivative(x)", "derivative(x, 10 s)"),
    "elapsed": ("elapsed()",),
    "negative": ("negative(x)",),
}
WINDOWED = ("moving_mean", "derivative")
ADVICE = {"log": "Write ln or log10.", "if": "Write where(condition, then, otherwise).", "average": "Write mean."}


def check_calls(tree: Node, groups: Collection[str], period: float) -> None:
    """Raises `FormulaError` for a function that does not exist, or that cannot take its arguments."""
    _check_single(tree, groups)
    for node in walk(tree):
        if isinstance(node, Call):
            _check_call(node, groups, period)


def window(call: Call, period: float) -> int:
    """How many ticks a moving mean or a derivative spans."""
    if len(call.arguments) == 1:
        return 1
    given = call.arguments[1]
    if not isinstance(given, Number) or given.unit.dimension != unit("s").dimension:
        raise FormulaError(given, "a time is needed here, written out, such as 60 s.")
    ticks = given.value / period
    if not 0.999 < ticks < MAX_WINDOW + 0.001 or abs(ticks - round(ticks)) > 0.001:
        raise FormulaError(given, f"this must be a whole number of ticks of {period:g} s, from 1 to {MAX_WINDOW}.")
    return round(ticks)


def _check_call(call: Call, groups: Collection[str], period: float) -> None:
    name = call.function
    if name in GATHERERS:
        _check_gatherer(call, groups)
        return
    if name[0].isalpha() or name[0] == "_":
        _check_usage(call)
    for argument in call.arguments:
        _check_single(argument, groups)
    if name in WINDOWED:
        window(call, period)


def _check_usage(call: Call) -> None:
    name = call.function
    if name in ("and", "or"):
        return
    if name not in USAGE:
        fix = ADVICE.get(name) or suggest(name, [*GATHERERS, *USAGE])
        raise FormulaError(Node(call.start, call.start + len(name)), f"there is no function {name!r}. {fix}")
    counts = [0 if usage.endswith("()") else usage.count(",") + 1 for usage in USAGE[name]]
    if len(call.arguments) not in counts:
        raise FormulaError(call, f"write {' or '.join(USAGE[name])}.")


def _check_gatherer(call: Call, groups: Collection[str]) -> None:
    """`max(t)` is refused, since its writer most likely meant the highest over time."""
    if len(call.arguments) < 2 and not any(is_group(argument, groups) for argument in call.arguments):
        raise FormulaError(call, f"{call.function} takes a group of channels, or several values.")


def _check_single(node: Node, groups: Collection[str]) -> None:
    if is_group(node, groups):
        raise FormulaError(node, "this is a group, and one value is needed. Take its mean, min, max or sum.")


def is_group(node: Node, groups: Collection[str]) -> bool:
    return isinstance(node, Name) and node.name in groups
