"""Takes up a station's stored state, and says what of it could not be."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from pydantic import BaseModel, ValidationError

from daq.stations import State, Station


def take_up(station: Station[Any, Any], text: str, revision: int) -> tuple[State | None, str]:
    """The state, if any can be used, and a clause that says what is lost; empty if nothing is."""
    model = station.state_model
    try:
        saved = json.loads(text)
        if revision < station.revision:
            saved = model.upgrade(saved, revision)
        state = model.model_validate_json(json.dumps(saved))
        dropped = list(_dropped(saved, json.loads(state.model_dump_json()), ""))
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"]))
        return None, f"its {where or 'state'} does not fit the installed method"
    except Exception as error:
        return None, f"it could not be upgraded from revision {revision} ({type(error).__name__}: {error})"
    if revision > station.revision:
        return state, f"it is of revision {revision}, and the installed method has only {station.revision}"
    if dropped:
        return state, f"the installed method does not know its {', '.join(dropped[:5])}"
    return state, ""


def superfluous_paths(state: State, outcome: Callable[[State], str]) -> list[list[str]]:
    """The key paths that can be left out of a stored state, all together, with no change in `outcome`."""
    saved = json.loads(state.model_dump_json())

    def tried() -> str | None:
        try:
            return outcome(type(state).model_validate_json(json.dumps(saved)))
        except ValidationError:
            return None

    def search(model: BaseModel, table: dict[str, Any], path: list[str]) -> Iterator[list[str]]:
        for key in list(table):
            value = table.pop(key)
            if tried() == wanted:
                yield [*path, key]
                continue
            table[key] = value
            if isinstance(inner := getattr(model, key, None), BaseModel):
                yield from search(inner, value, [*path, key])

    wanted = tried()
    return list(search(state, saved, []))


def _dropped(saved: object, kept: object, path: str) -> Iterator[str]:
    """The keys that validation has passed over."""
    if isinstance(saved, dict) and isinstance(kept, dict):
        for key, value in saved.items():
            if key in kept:
                yield from _dropped(value, kept[key], f"{path}{key}.")
            else:
                yield f"{path}{key}"
    elif isinstance(saved, list) and isinstance(kept, list):
        for value, counterpart in zip(saved, kept, strict=False):
            yield from _dropped(value, counterpart, path)
