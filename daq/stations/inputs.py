"""What a station's settings can point at: channels, other stations' outputs, and constants."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BaseModel, GetCoreSchemaHandler, GetJsonSchemaHandler, ValidationInfo
from pydantic_core import CoreSchema, core_schema

from drivers.errors import InputError, suggest
from drivers.settings import Amount, Measured
from drivers.units import Unit, quantity

MAX_FROM_GROUPS = 200_000
_QUANTITY = {"type": ["string", "number"]}
_CONSTANT = [
    _QUANTITY,
    {
        "type": "object",
        "properties": {"value": _QUANTITY, "u": _QUANTITY},
        "required": ["value"],
        "additionalProperties": False,
    },
]


@dataclass(frozen=True, eq=False)
class Constant:
    """A value in SI units, with its standard uncertainty if that is known."""

    value: float
    u: float | None = None


@dataclass(frozen=True, eq=False)
class Input:
    """The mean of its members: names of channels, `station.output`, or constants."""

    members: tuple[str | Constant, ...]
    like: str
    """A unit of the dimension that the method needs. Empty in `Wired` settings, which check that themselves."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(member for member in self.members if isinstance(member, str))


@dataclass
class Names:
    """The context in which a station's table is validated: the rig's groups and channels."""

    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    channels: Container[str] = ()
    seen: list[tuple[object, Input]] = field(default_factory=list)
    """Each input as written and as read, so that its names are checked even if the rest of the table is wrong."""
    _taken: int = 0

    @staticmethod
    def of(info: ValidationInfo) -> "Names":
        return info.context if isinstance(info.context, Names) else Names()

    def spelt_out(self, items: Sequence[Any]) -> list[Any]:
        """With each group's channels in place of its name. A channel that is there already is not added again."""
        there = {item for item in items if isinstance(item, str)}
        result = []
        for item in items:
            if not isinstance(item, str) or item not in self.groups:
                result.append(item)
                continue
            self._taken += len(self.groups[item])
            if self._taken > MAX_FROM_GROUPS:
                raise InputError(f"the rig's groups stand for more than the limit of {MAX_FROM_GROUPS:,} inputs.")
            result += [channel for channel in self.groups[item] if channel not in there]
            there.update(self.groups[item])
        return result


class Wired(ABC):
    """Settings that name their inputs in another way than by `Takes`, as a formula does."""

    @abstractmethod
    def named_inputs(self) -> Mapping[str, Input]:
        """By key path."""

    @abstractmethod
    def unit_problems(self, unit_of: Callable[[str], Unit | None]) -> Iterator[tuple[str, str]]:
        """Key paths with what is wrong there. `unit_of` raises `InputError` for a name that the rig lacks, and
        gives None for one that has a problem of its own."""


@dataclass(frozen=True)
class Fixed:
    """Marks a constant: `Annotated[Constant, Fixed("m", positive=True)]`."""

    like: str
    positive: bool = False
    difference: bool = False

    def parse(self, given: object) -> Constant:
        if isinstance(given, Constant):
            return given
        table = given if isinstance(given, dict) else {"value": given}
        for key in table.keys() - {"value", "u"}:
            raise InputError(f"{key!r} is not a key of a constant. {suggest(key, ('value', 'u'))}")
        if "value" not in table:
            raise InputError('a constant needs its value: { value = "1.5 m", u = "2 mm" }.')
        value = Measured(self.like, self.positive, self.difference).parse(table["value"])
        if "u" not in table:
            return Constant(value)
        amount = Amount.parse(table["u"])
        if amount.number <= 0:
            raise InputError("u must be above zero. Leave it out where it is not known.")
        if amount.is_percent:
            return Constant(value, abs(value) * amount.number / 100)
        return Constant(value, quantity(table["u"], self.like, difference=True))

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_plain_validator_function(self.parse)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": _CONSTANT, "x-unit": self.like, "x-kind": "constant"}


@dataclass(frozen=True)
class Takes:
    """Marks an input: `Annotated[Input, Takes("Pa")]`. `positive` applies to constants."""

    like: str
    positive: bool = False

    def parse(self, given: object, names: Names | None = None) -> Input:
        if isinstance(given, Input):
            return given
        items = given if isinstance(given, list) else [given]
        if names:
            items = names.spelt_out(items)
        if not items:
            raise InputError("the list is empty. Name at least one channel.")
        found = Input(tuple(self._member(item) for item in items), self.like)
        if len(set(found.names)) < len(found.names):
            raise InputError("the list names a channel twice.")
        return found

    def _member(self, item: object) -> str | Constant:
        if isinstance(item, str) and (item[:1].isalpha() or item[:1] == "_"):
            return item
        return Fixed(self.like, self.positive).parse(item)

    def _validate(self, given: object, info: ValidationInfo) -> Input:
        names = Names.of(info)
        found = self.parse(given, names)
        names.seen.append((given, found))
        return found

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.with_info_plain_validator_function(self._validate)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        listed = {"type": "array", "items": {"anyOf": _CONSTANT}, "minItems": 1}
        return {"anyOf": [*_CONSTANT, listed], "x-unit": self.like, "x-kind": "input"}


PressureInput = Annotated[Input, Takes("Pa")]
AbsolutePressureInput = Annotated[Input, Takes("Pa", positive=True)]
TemperatureInput = Annotated[Input, Takes("degC", positive=True)]
MassFlowInput = Annotated[Input, Takes("kg/s")]
FractionInput = Annotated[Input, Takes("1")]
LengthConstant = Annotated[Constant, Fixed("m", positive=True)]
AreaConstant = Annotated[Constant, Fixed("m2", positive=True)]
Factor = Annotated[Constant, Fixed("1", positive=True)]


def find_inputs(value: object, path: str = "") -> Iterator[tuple[str, Input | Constant]]:
    """Every input and constant in a station's settings, with its key path."""
    if isinstance(value, Input | Constant):
        yield path, value
    elif isinstance(value, BaseModel | dict):
        items = dict(value)
        if isinstance(value, Wired):
            items.update(value.named_inputs())
        for key, item in items.items():
            yield from find_inputs(item, f"{path}.{key}" if path else str(key))
    elif isinstance(value, list | tuple):
        for index, item in enumerate(value):
            yield from find_inputs(item, f"{path}[{index}]")
