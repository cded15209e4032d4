"""A formula station in the rig file, and what the names in its formulas stand for."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Annotated, Self

from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from daq.methods.formula import tree
from daq.methods.formula.dimensions import PLAIN, Kind, check_result, kind_of
from daq.methods.formula.functions import WINDOWED, check_calls, window
from daq.methods.formula.parser import parse
from daq.stations import Constant, Fixed, Input, Names, StationSettings, Wired
from drivers.errors import InputError
from drivers.settings import Amount, Name, Settings, UnitName
from drivers.units import Unit, unit

BUILT_IN = {"pi": math.pi}
MAX_REMEMBERED = 20_000  # ticks, in all the windows of a station


@dataclass(frozen=True, eq=False)
class OwnConstant(Constant):
    written_in: str = "1"


@dataclass(frozen=True)
class InAnyUnit(Fixed):
    """Marks a constant whose dimension is its writer's choice."""

    like: str = "any unit"

    def parse(self, given: object) -> Constant:
        value = given.get("value", 0) if isinstance(given, dict) else given
        like = Amount.parse(value).unit.name
        constant = Fixed(like).parse(given)
        return OwnConstant(constant.value, constant.u, like)


class FormulaOutput(Settings):
    """One result of a formula station."""

    formula: str
    """Such as `mean(core) - room`. It may name channels, groups, constants, `station.output` and earlier outputs."""
    unit: UnitName
    """The unit in which it is published. Write `1` for a plain number, and `K` for a difference of temperatures."""
    description: str = Field(default="", max_length=200)
    """Its label on the screen and in reports."""
    budget: bool = False
    """Whether to keep its uncertainty budget."""

    @field_validator("formula")
    @classmethod
    def _can_be_read(cls, text: str) -> str:
        try:
            parse(text)
        except tree.FormulaError as error:
            raise InputError(error.pointed_out(text)) from None
        return text

    @property
    def parsed(self) -> tree.Node:
        return parse(self.formula)


class _Unchecked(Exception):
    """A formula names something that has a problem of its own."""


class FormulaSettings(StationSettings, Wired):
    """A laboratory's own calculations."""

    constants: dict[Name, Annotated[OwnConstant, InAnyUnit()]] = Field(default_factory=dict, max_length=200)
    """By name: quantities, each with its `u` if that is known. A run may set them."""
    outputs: dict[Name, FormulaOutput] = Field(min_length=1, max_length=200)
    """By name, in the order in which they are worked out."""

    _inputs: dict[str, Input] = PrivateAttr(default_factory=dict)
    _groups: set[str] = PrivateAttr(default_factory=set)
    _ambiguous: set[str] = PrivateAttr(default_factory=set)

    @model_validator(mode="after")
    def _find_inputs(self, info: ValidationInfo) -> Self:
        names = Names.of(info)
        own = {*BUILT_IN, *self.constants}
        for key, output in self.outputs.items():
            if key in own:
                raise InputError(f"{key!r} is a constant and an output. Rename one.")
            for node in tree.walk(output.parsed):
                if isinstance(node, tree.Name) and node.name not in own and node.name not in self._inputs:
                    self._inputs[node.name] = Input(tuple(names.spelt_out([node.name])), "")
            own.add(key)
        self._groups = {name for name in self._inputs if name in names.groups}
        self._ambiguous = {name for name in own if name in names.groups or name in names.channels}
        return self

    def named_inputs(self) -> Mapping[str, Input]:
        return self._inputs

    @property
    def groups(self) -> set[str]:
        """The names in its formulas that stand for groups."""
        return self._groups

    def unit_problems(self, unit_of: Callable[[str], Unit | None]) -> Iterator[tuple[str, str]]:
        own = dict.fromkeys(BUILT_IN, PLAIN)
        own |= {name: Kind.of(unit(constant.written_in)) for name, constant in self.constants.items()}
        read: dict[str, Kind] = {}

        def named(node: tree.Name) -> Kind:
            if node.name not in own:
                if node.name not in read:
                    read[node.name] = self._input_kind(node, unit_of)
                return read[node.name]
            if node.name in self._ambiguous:
                raise tree.FormulaError(node, "a channel or a group has this name too. Rename one.")
            return own[node.name]

        remembered = 0
        for key, output in self.outputs.items():
            published = unit(output.unit)
            found = Kind.of(published)
            try:
                with suppress(_Unchecked):
                    kind = self._checked_kind(output.parsed, named)
                    check_result(output.parsed, kind, published)
                    found = replace(found, level=found.level or kind.level)
                    remembered += sum(window(call, 1 / self.rate) for call in _windowed(output.parsed))
            except tree.FormulaError as error:
                yield f"outputs.{key}.formula", error.pointed_out(output.formula)
            own[key] = found
        if remembered > MAX_REMEMBERED:
            yield "outputs", f"their windows span {remembered:,} ticks, and the limit is {MAX_REMEMBERED:,}."

    def _checked_kind(self, root: tree.Node, named: Callable[[tree.Name], Kind]) -> Kind:
        for node in tree.walk(root):  # first, so that a misspelt group is not taken for a single value
            if isinstance(node, tree.Name):
                named(node)
        check_calls(root, self.groups, 1 / self.rate)
        return kind_of(root, named)

    def _input_kind(self, node: tree.Name, unit_of: Callable[[str], Unit | None]) -> Kind:
        members = self._inputs[node.name].names
        kinds = []
        for member in members:
            try:
                found = unit_of(member)
            except InputError as error:
                raise tree.FormulaError(node, self._explain(member, error)) from None
            if found is None:
                raise _Unchecked
            kinds.append(Kind.of_input(found))
            if kinds[-1].powers != kinds[0].powers:
                raise tree.FormulaError(node, f"in this group {members[0]} is {kinds[0]}, and {member} is {kinds[-1]}.")
        return replace(kinds[0], members=len(members))

    def _explain(self, unknown: str, error: InputError) -> str:
        if unknown in self.outputs:
            return "a formula can use only the outputs above it."
        if close := get_close_matches(unknown, [*self.constants, *self.outputs], n=1, cutoff=0.8):
            return f"nothing has this name. Did you mean {close[0]!r}?"
        return f"{error} Put a name with a hyphen in single quotes, and a unit with / or a space in [ ]."


def _windowed(root: tree.Node) -> Iterator[tree.Call]:
    for node in tree.walk(root):
        if isinstance(node, tree.Call) and node.function in WINDOWED:
            yield node
