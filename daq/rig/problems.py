"""Turns what is wrong with a file into messages with the key path and the likely fix."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from drivers.errors import InputError, choose_from, suggest

MAX_SHOWN = 50
MAX_SOUGHT = 200
BACKSLASHES = (
    r"between double quotes a backslash changes the letter after it, so that \t is a tab. "
    r"Put a path in single quotes, 'D:\fire\tests', or write D:/fire/tests."
)
ModelT = TypeVar("ModelT", bound=BaseModel)


class RigError(InputError):
    """Everything that is wrong with one file."""

    def __init__(self, file: str, problems: list[tuple[str, str]]) -> None:
        self.problems = problems
        """Key paths with their messages."""
        lines = [": ".join(part for part in (file, path, text) if part) for path, text in problems[:MAX_SHOWN]]
        if len(problems) > MAX_SHOWN:
            at_least = "at least " if len(problems) >= MAX_SOUGHT else ""
            lines.append(f"{file}: and {at_least}{len(problems) - MAX_SHOWN} more.")
        super().__init__("\n".join(lines))


class Problems:
    """Collects problems, so that the user sees them all at once."""

    def __init__(self, file: str = "") -> None:
        self.file = file
        self.found: list[tuple[str, str]] = []
        self.relocate: Callable[[str, str], tuple[str, str]] = lambda path, text: (path, text)
        """Moves a problem to where the user wrote its cause. One that many channels share is then told once."""

    def add(self, path: str, text: str) -> None:
        problem = self.relocate(path, text)
        if problem not in self.found:
            self.found.append(problem)
        if len(self.found) >= MAX_SOUGHT:
            self.check()

    def stop(self, path: str, text: str) -> NoReturn:
        """For a problem that makes it pointless, or slow, to look for more."""
        raise RigError(self.file, [*self.found, (path, text)])

    @contextmanager
    def at(self, path: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if len(self.found) >= MAX_SOUGHT:
                self.check()
            self.add(path, str(error))

    def validate(self, model: type[ModelT], given: object, path: str = "", context: object = None) -> ModelT | None:
        try:
            settings = model.model_validate(given, context=context)
        except ValidationError as error:
            for detail in error.errors(include_url=False):
                self.add(_path(path, detail, given), _message(model, detail))
            return None
        for place, file in _files(settings, path):
            if any(character < " " for character in str(file)):
                self.add(place, BACKSLASHES)
        return settings

    def check(self) -> None:
        if self.found:
            raise RigError(self.file, self.found)


def validated(model: type[ModelT], given: object, file: str = "") -> ModelT:
    """`given` as a `model`, or a `RigError` with all that is wrong with it."""
    problems = Problems(file)
    result = problems.validate(model, given)
    problems.check()
    assert result is not None
    return result


def _files(value: object, path: str) -> Iterator[tuple[str, Path]]:
    """Every file or folder that some settings name, with its key path."""
    if isinstance(value, Path):
        yield path, value
    elif isinstance(value, BaseModel):
        for key, item in value:
            if isinstance(item, Path | BaseModel | list):
                yield from _files(item, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        for item in value:
            yield from _files(item, path)


def _path(path: str, detail: ErrorDetails, given: Any) -> str:
    """Follows the user's own data, to leave out the labels that pydantic gives to members of a union."""
    for position, key in enumerate(detail["loc"], 1):
        if isinstance(given, dict) and key in given:
            path = f"{path}.{key}"
            given = given[key]
        elif isinstance(given, list) and isinstance(key, int) and key < len(given):
            path = f"{path}[{key}]"
            given = given[key]
        elif detail["type"] == "missing" and position == len(detail["loc"]) and isinstance(key, str):
            path = f"{path}.{key}"
    return path.lstrip(".")


def locate(value: object, table: object, path: str) -> str | None:
    """The key path at which this very object is in a table."""
    if table is value:
        return path
    items = table.items() if isinstance(table, dict) else ()
    return next(filter(None, (locate(value, item, f"{path}.{key}") for key, item in items)), None)


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def fields_at(model: type[BaseModel], location: tuple[int | str, ...]) -> dict[str, Any]:
    """The fields of the table at `location`, by key."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for key in location:
        if key in fields and (inner := list(_models(fields[str(key)].annotation))):
            fields = {field.alias or name: field for each in inner for name, field in each.model_fields.items()}
    return fields


def _message(model: type[BaseModel], detail: ErrorDetails) -> str:
    kind = detail["type"]
    location = detail["loc"]
    context = detail.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(str(location[-1]), fields_at(model, location[:-1]))}"
    if kind == "missing":
        field = fields_at(model, location[:-1]).get(str(location[-1]))
        return f"is missing. {field.description or ''}".strip() if field else "has too few items."
    if kind == "value_error":
        return str(context["error"])
    if kind in ("literal_error", "union_tag_invalid"):
        word = str(context.get("tag", detail["input"]))
        listed = str(context.get("expected") or context["expected_tags"]).replace(" or ", ", ")
        choices = [choice.strip("'") for choice in listed.split(", ")]
        if word in choices:
            return f"write {word} without quotes."
        if len(choices) == 2:  # opposites, of which the nearer spelling may be the wrong one
            return f"{word!r} is not known here. {choose_from(choices)}"
        return f"{word!r} is not known here. {suggest(word, choices)}"
    if kind == "union_tag_not_found":
        return f"needs the key {context['discriminator']}."
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return "must be a table, such as { key = value }."
    return detail["msg"].replace("Input should", "must").replace(" after validation", "") + "."
