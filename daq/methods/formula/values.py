"""The values that a formula works on, and its arithmetic. Uncertainty follows by each operation's own slopes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.stations import NUDGE, Signal
from drivers.quality import Bools, Flag, Floats, Ints, flag_where

BOUNDS = (Flag.AT_LEAST | Flag.AT_MOST).value


@dataclass(frozen=True)
class Value:
    """A signal with its nudges apart, so that they keep their precision through a long formula."""

    nominal: Floats  # (ticks,) in SI units, NaN where missing
    nudges: Floats  # (sources, ticks)
    flags: Ints

    @staticmethod
    def of(signal: Signal) -> "Value":
        return Value(signal.nominal.copy(), signal.value[1:] - signal.nominal, signal.flags)

    @property
    def signal(self) -> Signal:
        return Signal(np.vstack((self.nominal, self.nominal + self.nudges)), self.flags)

    @property
    def present(self) -> Bools:
        return np.isfinite(self.nominal)

    @property
    def u(self) -> Floats:
        squares = np.vstack((np.zeros_like(self.nominal), np.square(self.nudges)))
        return np.asarray(np.sqrt(squares.cumsum(axis=0)[-1]) / NUDGE)


def turned(flags: Ints, where: Bools | bool = True) -> Ints:
    """A lower bound becomes an upper one where a result falls as its input rises."""
    opposite = flag_where(flags & Flag.AT_LEAST.value != 0, Flag.AT_MOST)
    opposite |= flag_where(flags & Flag.AT_MOST.value != 0, Flag.AT_LEAST)
    return np.where(where, flags & ~BOUNDS | opposite, flags)


def combined(nominal: Any, arguments: Sequence[Value], slopes: Sequence[Any], smooth: bool = True) -> Value:
    """A result, missing where an argument is. One that jumps, as a comparison does, carries no uncertainty."""
    present = np.all([argument.present for argument in arguments], axis=0)
    nudges = np.zeros_like(arguments[0].nudges)
    flags = flag_where(present & ~np.isfinite(nominal), Flag.UNDEFINED)
    for argument, slope in zip(arguments, slopes, strict=True):
        flags |= turned(argument.flags, np.less(slope, 0))
        if smooth:  # an exact argument adds nothing, even where its slope is infinite
            nudges += np.where(argument.nudges == 0, 0.0, slope * argument.nudges)
    return Value(np.where(present & np.isfinite(nominal), nominal, np.nan), nudges, flags)


def _unary(function: Callable[[Floats], Any], slope: Callable[[Floats], Any]) -> Callable[[Value], Value]:
    return lambda x: combined(function(x.nominal), [x], [slope(x.nominal)])


def _stepped(function: Callable[..., Any], *directions: int) -> Callable[..., Value]:
    """`directions` say whether the result rises or falls with each argument."""
    return lambda *xs: combined(function(*(x.nominal for x in xs)).astype(float), xs, directions, smooth=False)


def add(a: Value, b: Value) -> Value:
    return combined(a.nominal + b.nominal, [a, b], [1, 1])


def subtract(a: Value, b: Value) -> Value:
    return combined(a.nominal - b.nominal, [a, b], [1, -1])


def multiply(a: Value, b: Value) -> Value:
    return combined(a.nominal * b.nominal, [a, b], [b.nominal, a.nominal])


def divide(a: Value, b: Value) -> Value:
    quotient = a.nominal / b.nominal
    return combined(quotient, [a, b], [1 / b.nominal, -quotient / b.nominal])


def power(base: Value, exponent: Value) -> Value:
    result = base.nominal**exponent.nominal
    by_base = exponent.nominal * base.nominal ** (exponent.nominal - 1)
    return combined(result, [base, exponent], [by_base, result * np.log(base.nominal)])


def _root_slope(x: Value) -> Floats:
    """It is infinite at zero, and is capped within u/4 of that, which gives the root an uncertainty of sqrt(u)."""
    return np.asarray(0.5 / np.sqrt(np.maximum(np.abs(x.nominal), x.u / 4)))


def root(x: Value) -> Value:
    return combined(np.sqrt(x.nominal), [x], [_root_slope(x)])


def signed_root(x: Value) -> Value:
    return combined(np.copysign(np.sqrt(np.abs(x.nominal)), x.nominal), [x], [_root_slope(x)])


def where(condition: Value, then: Value, otherwise: Value) -> Value:
    """The branch that is not taken may be missing, and passes on no flags."""
    holds = condition.nominal != 0
    nominal = np.where(condition.present, np.where(holds, then.nominal, otherwise.nominal), np.nan)
    flags = condition.flags | turned(condition.flags) | np.where(holds, then.flags, otherwise.flags)
    return Value(nominal, np.where(holds, then.nudges, otherwise.nudges), flags)


OF_PLAIN_NUMBERS: dict[str, Callable[[Value], Value]] = {
    "exp": _unary(np.exp, np.exp),
    "ln": _unary(np.log, lambda x: 1 / x),
    "log10": _unary(np.log10, lambda x: 1 / (x * np.log(10))),
    "sin": _unary(np.sin, np.cos),
    "cos": _unary(np.cos, lambda x: -np.sin(x)),
    "tan": _unary(np.tan, lambda x: 1 / np.square(np.cos(x))),
    "asin": _unary(np.arcsin, lambda x: 1 / np.sqrt(1 - x * x)),
    "acos": _unary(np.arccos, lambda x: -1 / np.sqrt(1 - x * x)),
    "atan": _unary(np.arctan, lambda x: 1 / (1 + x * x)),
    "tanh": _unary(np.tanh, lambda x: 1 / np.square(np.cosh(x))),
    "floor": _stepped(np.floor, 1),
    "ceil": _stepped(np.ceil, 1),
    "round": _stepped(lambda x: np.copysign(np.floor(np.abs(x) + 0.5), x), 1),
    "not": _stepped(np.logical_not, -1),
}
OPERATIONS: dict[str, Callable[..., Value]] = {
    "+": add,
    "-": subtract,
    "*": multiply,
    "/": divide,
    "^": power,
    "negative": _unary(np.negative, lambda x: -1),
    "abs": _unary(np.abs, lambda x: np.copysign(1.0, x)),
    "sign": _stepped(np.sign, 1),
    "sqrt": root,
    "signed_sqrt": signed_root,
    "<": _stepped(np.less, -1, 1),
    "<=": _stepped(np.less_equal, -1, 1),
    ">": _stepped(np.greater, 1, -1),
    ">=": _stepped(np.greater_equal, 1, -1),
    "==": _stepped(np.equal, 1, 1),
    "!=": _stepped(np.not_equal, 1, 1),
    "and": _stepped(np.logical_and, 1, 1),
    "or": _stepped(np.logical_or, 1, 1),
    "where": where,
    **OF_PLAIN_NUMBERS,
}
