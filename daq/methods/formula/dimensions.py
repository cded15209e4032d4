"""Checks, on loading, that a formula's units fit together and give the unit of its output."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from daq.methods.formula.gathering import GATHERERS
from daq.methods.formula.parser import COMPARISONS
from daq.methods.formula.tree import Call, FormulaError, Name, Node, Number
from drivers.units import Unit, describe, unit

BASES = ("kg", "m", "s", "K", "A", "mol")
MAX_POWER = 100
SLACK = 1e-9  # for the rounding of levels
IN_KELVIN = "Formulas work in kelvin: a difference of temperatures is in K, and a temperature in degC."


@dataclass(frozen=True)
class Kind:
    """What is known of a value before any is measured."""

    powers: tuple[Fraction, ...]
    """Of the `BASES`."""
    level: float | None = None
    """In kelvin: 1 for a temperature, 0 for a difference, 2 for the sum of two. None where it could be any."""
    number: float | None = None
    """Its value, if it is made of bare numbers alone."""
    members: int = 1
    """Of a group."""
    on_scale: bool = False
    """Whether it is a number that is written out in degC or degF."""

    @staticmethod
    def of(given: Unit) -> "Kind":
        return Kind(tuple(map(Fraction, given.dimension)), level=1 if given.offset else None)

    @staticmethod
    def of_input(published: Unit) -> "Kind":
        """Temperatures are published in degC, so a value in K is a difference."""
        kind = Kind.of(published)
        if kind.powers == TEMPERATURE.powers and not published.offset:
            return replace(kind, level=0)
        return kind

    def times(self, other: "Kind", power: Fraction | int = 1) -> "Kind":
        return Kind(tuple(own + power * its for own, its in zip(self.powers, other.powers, strict=True)))

    def __str__(self) -> str:
        terms = [base if power == 1 else f"{base}^{power}" for base, power in zip(BASES, self.powers, strict=True)]
        name = " ".join(term for term, power in zip(terms, self.powers, strict=True) if power)
        if any(power.denominator != 1 for power in self.powers):
            return f"a value in {name}"
        return describe(Unit(name, 1.0, tuple(map(int, self.powers))))


PLAIN = Kind.of(unit("1"))
TIME = Kind.of(unit("s"))
TEMPERATURE = Kind.of(unit("K"))


def check_result(tree: Node, kind: Kind, published: Unit) -> None:
    wanted = Kind.of(published)
    if kind.powers != wanted.powers:
        raise FormulaError(tree, f"this gives {kind}, but its unit {published.name!r} is {wanted}.")
    if published.offset and kind.level is not None and not math.isclose(kind.level, 1):
        raise FormulaError(tree, f"in {published.name} this would be shifted by the scale's zero. {IN_KELVIN}")


def kind_of(node: Node, named: Callable[[Name], Kind]) -> Kind:
    """Raises `FormulaError`."""
    if isinstance(node, Name):
        return named(node)
    if isinstance(node, Number):
        number = node.written if node.unit.name == "1" else None
        return replace(Kind.of(node.unit), number=number, on_scale=bool(node.unit.offset))
    assert isinstance(node, Call)
    return _result(node, [kind_of(argument, named) for argument in node.arguments])


def _result(call: Call, kinds: list[Kind]) -> Kind:
    match call.function:
        case "+" | "-":
            return _sum(call, *kinds)
        case "*" | "/":
            return _product(call, *kinds)
        case "negative":
            return _scaled(kinds[0], -1)
        case "^":
            return _power(call, *kinds)
        case "sqrt" | "signed_sqrt":
            return PLAIN.times(kinds[0], Fraction(1, 2))
        case "abs" | "moving_mean":
            return Kind(kinds[0].powers, kinds[0].level)
        case "rise":
            return Kind(kinds[0].powers, level=0)
        case "derivative":
            return kinds[0].times(TIME, -1)
        case "total":
            return kinds[0].times(TIME)
        case "elapsed":
            return TIME
        case "sign":
            return PLAIN
        case "where":
            _check_plain(call.arguments[0], kinds[0])
            return _alike(call.arguments[1:], kinds[1:])
        case name if name in COMPARISONS:
            _alike(call.arguments, kinds)
            return PLAIN
        case name if name in GATHERERS:
            count = sum(kind.members for kind in kinds)
            return _scaled(_alike(call.arguments, kinds), count if name == "sum" else 1)
    for argument, kind in zip(call.arguments, kinds, strict=True):
        _check_plain(argument, kind)
    return PLAIN


def _check_plain(node: Node, kind: Kind) -> None:
    if any(kind.powers):
        raise FormulaError(node, f"this is {kind}, and a plain number is needed.")


def _alike(nodes: Sequence[Node], kinds: Sequence[Kind]) -> Kind:
    """Of values that stand in for each other or are compared. A bare 0 suits any unit but a temperature's."""
    first = next((kind for kind in kinds if kind.number != 0), PLAIN)
    takes_zero = first.powers != TEMPERATURE.powers or first.level != 1
    levels = [kind.level for kind in kinds if kind.level is not None]
    for node, kind in zip(nodes, kinds, strict=True):
        if kind.number == 0 and takes_zero:
            continue
        _check_same(node, kind, first)
        if kind.powers == TEMPERATURE.powers and kind.level is not None and not math.isclose(kind.level, levels[0]):
            raise FormulaError(node, f"of this and the value beside it, only one is a temperature. {IN_KELVIN}")
    return Kind(first.powers, level=next(iter(levels), None))


def _check_same(node: Node, kind: Kind, other: Kind) -> None:
    if kind.powers != other.powers:
        advice = " Give the number its unit." if kind.number is not None or other.number is not None else ""
        raise FormulaError(node, f"this is {kind}, and the value beside it is {other}.{advice}")


def _sum(call: Call, left: Kind, right: Kind) -> Kind:
    _check_same(call.arguments[1], right, left)
    written = (left, right)
    if call.function == "-":
        right = _scaled(right, -1)
    level = None if left.level is None or right.level is None else left.level + right.level
    if level is not None and not -SLACK < level < 1 + SLACK:
        _check_off_scale(call, written)
    number = None if left.number is None or right.number is None else left.number + right.number
    return Kind(left.powers, level, number)


def _check_off_scale(call: Call, kinds: Sequence[Kind]) -> None:
    """`t + 5 degC`, `t / 1 degC` and `345 degC * x` would be out by the scale's zero, and could still look right."""
    for node, kind in reversed(list(zip(call.arguments, kinds, strict=True))):
        if kind.on_scale:
            assert isinstance(node, Number)
            difference = f"{node.written * node.unit.scale:g} K"
            advice = f"Write {difference} for a difference, or {node.value:g} K for that temperature."
            raise FormulaError(node, f"formulas work in kelvin, so this is {node.value:g} K. {advice}")


def _product(call: Call, left: Kind, right: Kind) -> Kind:
    _check_off_scale(call, (left, right))
    if call.function == "/":
        if right.number == 0:
            raise FormulaError(call.arguments[1], "this divides by zero.")
        right = replace(PLAIN.times(right, -1), number=right.number and 1 / right.number)
    if right.number is not None:
        return _scaled(left, right.number)
    if left.number is not None:
        return _scaled(right, left.number)
    product = left.times(right)
    for factor, other in ((left, right), (right, left)):
        if factor.level == 0 and not any(other.powers):  # a share of a difference is a difference
            return replace(product, level=0)
    return product


def _scaled(kind: Kind, factor: float) -> Kind:
    return Kind(kind.powers, kind.level and kind.level * factor, kind.number and kind.number * factor)


def _power(call: Call, base: Kind, exponent: Kind) -> Kind:
    _check_plain(call.arguments[1], exponent)
    if not any(base.powers):
        return PLAIN
    if exponent.number is None or not abs(exponent.number) <= MAX_POWER:
        raise FormulaError(call.arguments[1], f"the power of {base} must be a bare number, such as 2 or (1/3).")
    return PLAIN.times(base, Fraction(exponent.number).limit_denominator(10_000))
