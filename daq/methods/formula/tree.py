"""A formula after parsing: numbers, names, and operations on them. It is data, and is never run as code."""

from collections.abc import Iterator
from dataclasses import dataclass

from drivers.errors import InputError
from drivers.units import Unit

CONTEXT = 30  # characters shown on each side of a mistake


@dataclass(frozen=True)
class Node:
    start: int
    end: int
    """Where it is in the formula's text."""


@dataclass(frozen=True)
class Number(Node):
    written: float
    unit: Unit

    @property
    def value(self) -> float:
        """In SI units."""
        return self.unit.to_si(self.written)


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Call(Node):
    """A function or an operator, with its arguments."""

    function: str
    arguments: tuple[Node, ...]
    depth: int


def walk(node: Node) -> Iterator[Node]:
    yield node
    if isinstance(node, Call):
        for argument in node.arguments:
            yield from walk(argument)


class FormulaError(InputError):
    """A mistake in one part of a formula."""

    def __init__(self, at: Node, problem: str) -> None:
        super().__init__(problem)
        self.at = at

    def pointed_out(self, text: str) -> str:
        """The message, followed by the formula with that part between « and »."""
        before = text[: self.at.start]
        part = text[self.at.start : self.at.end]
        after = text[self.at.end :]
        if len(before) > CONTEXT:
            before = f"...{before[-CONTEXT:]}"
        if len(after) > CONTEXT:
            after = f"{after[:CONTEXT]}..."
        shown = "".join(letter if letter.isprintable() else " " for letter in f"{before}«{part}»{after}")
        return f"{self} At character {self.at.start + 1}: {shown}"
