"""Settings that hold for one run alone, laid over a station's own. Each is named `station.key`."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from daq.rig.model import Rig
from daq.rig.problems import Problems
from daq.stations import Constant, Criteria, Input, Station, StationSettings
from daq.stations.inputs import find_inputs
from drivers.errors import InputError, suggest

FIXED_KEYS = ("method", "rate")
MOST_PARTS = 6
_UNIT = re.compile(r"[\[(][^][()]*[\])] *$")  # as in `Area (cm2)`


def of_station(settings: Mapping[str, Any], station: str) -> dict[str, Any]:
    """One station's share of a run's settings, by key."""
    prefix = f"{station}."
    return {name.removeprefix(prefix): value for name, value in settings.items() if name.startswith(prefix)}


def station_with(rig: Rig, name: str, given: Mapping[str, Any]) -> Station[Any, Any]:
    """A new station with `given` in place of the rig's settings. Raises `InputError`."""
    plan = rig.stations[name]
    table = copy.deepcopy(plan.table)
    for key, value in given.items():
        _lay_over(table, key.split("."), value)
    settings = rig.station_settings(name, table)
    problems = Problems()
    sensors = {channel.name: channel.response for channel in rig.channels.values()}
    with problems.at(name):
        station = plan.method(name, settings, sensors)
        _check_same_wiring(station, rig.build_station(name))
    problems.check()
    return station


def check_settings(rig: Rig, settings: Mapping[str, Any]) -> None:
    """Raises `InputError` unless every station can take its share."""
    for name in settings:
        describe_setting(rig, name)
    for station in rig.stations:
        if given := of_station(settings, station):
            station_with(rig, station, given)


def describe_setting(rig: Rig, name: str) -> dict[str, Any]:
    """What a start dialog needs to ask for a setting. Raises `InputError` if there is no such one."""
    station, _, key = name.partition(".")
    if station not in rig.stations or not key:
        raise InputError(f"{name!r} is not station.key. {suggest(station, rig.stations)}")
    path = key.split(".")
    if path[0] in FIXED_KEYS or len(path) > MOST_PARTS:
        raise InputError(f"{name} cannot be set for one run. Edit the rig file, and reload it.")
    plan = rig.stations[station]
    field = _field(plan.settings, path, station)
    written: Any = plan.table
    for part in path:
        written = written.get(part) if isinstance(written, dict) else None
    if isinstance(written, dict) and "value" in written:
        written = written["value"]
    description = " ".join((field.description or "").split())
    return {"name": name, "description": description, "value": written}


def named_like_settings(rig: Rig, fields: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """The free fields that someone may have meant as a setting, each with that setting."""
    known = {}
    for station, plan in rig.stations.items():
        numbers = _numbers_of(plan.settings)
        for key in sorted(numbers | _own_keys(plan.settings)):
            known[_plain(f"{station}.{key}")] = f"{station}.{key}"
            if key in numbers:
                known.setdefault(_plain(key.rpartition(".")[2]), f"{station}.{key}")
    for name in rig.run.ask:
        known[_plain(name.rpartition(".")[2])] = name
    for field in fields:
        if setting := known.get(_plain(_UNIT.sub("", field))):
            yield field, setting


def _own_keys(settings: StationSettings) -> set[str]:
    return type(settings).model_fields.keys() - StationSettings.model_fields.keys()


def _numbers_of(settings: StationSettings) -> set[str]:
    """The key paths of its constants, its criteria and its other numbers."""
    paths = {path for path, found in find_inputs(settings) if isinstance(found, Constant)}
    paths |= {key for key in _own_keys(settings) if isinstance(getattr(settings, key), float | None)}
    criteria = getattr(settings, "criteria", None)
    if isinstance(criteria, Criteria):
        paths |= {f"criteria.{key}" for key in type(criteria).model_fields.keys() - Criteria.model_fields.keys()}
    return paths


def check_run(rig: Rig, problems: Problems) -> None:
    """Adds what is wrong with the `[run]` table."""
    for name in rig.run.ask:
        with problems.at("run.ask"):
            describe_setting(rig, name)
    if condition := rig.run.start_when:
        with problems.at("run.start_when"):
            outputs = [f"{name}.{key}" for name, plan in rig.stations.items() for key in plan.outputs]
            known = [*rig.channels, *outputs]
            if condition.value not in known:
                raise InputError(f"there is no value {condition.value!r}. {suggest(condition.value, known)}")
            condition.levels(rig.unit_of(condition.value))


def _plain(name: str) -> str:
    return "".join(letter for letter in name.casefold() if letter.isalnum())


def _lay_over(table: dict[str, Any], path: list[str], value: object) -> None:
    """A constant that is given as a bare value keeps the uncertainty that the rig gives it."""
    *tables, key = path
    for part in tables:
        if not isinstance(table.get(part), dict):
            table[part] = {}
        table = table[part]
    before = table.get(key)
    if isinstance(before, dict) and "value" in before and not isinstance(value, dict):
        value = before | {"value": value}
    table[key] = value


def _field(settings: BaseModel, path: list[str], owner: str) -> FieldInfo:
    """The field at the end of a key path, or the last one before the keys become the user's own names."""
    found: FieldInfo | None = None
    inside: Any = settings
    for part in path:
        if isinstance(inside, dict):
            if part not in inside:
                raise InputError(f"{owner} has no {part!r}. {suggest(part, inside)}")
            inside = inside[part]
        elif fields := _fields(inside, found):
            if part not in fields:
                raise InputError(f"{owner} has no setting {part!r}. {suggest(part, fields)}")
            found = fields[part]
            inside = getattr(inside, part, None)
        else:
            raise InputError(f"{owner} is a single value, and has no {part!r}.")
        owner = f"{owner}.{part}"
    assert found is not None
    return found


def _fields(value: object, declared: FieldInfo | None) -> dict[str, FieldInfo]:
    """Those of a table. One that the rig leaves out is known by its declared type."""
    kinds = [type(value), *get_args(declared.annotation if declared else None)]
    for kind in kinds:
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return {field.alias or name: field for name, field in kind.model_fields.items()}
    return {}


def _check_same_wiring(new: Station[Any, Any], old: Station[Any, Any]) -> None:
    """Frames, buffers and sources of error are laid out once, when the service starts."""
    if _channels(new) != _channels(old):
        raise InputError("a run cannot change which channels it reads. Edit the rig file, and reload it.")
    if _uncertain(new) != _uncertain(old) or list(new.terms()) != list(old.terms()):
        raise InputError("a run can change an uncertainty only if the rig file gives one too. Add it there.")
    if _units(new) != _units(old) or new.alarms().keys() - old.alarms().keys() or new.history > old.history:
        raise InputError("these settings change what it computes. Give a value for them in the rig file too.")


def _units(station: Station[Any, Any]) -> list[tuple[str, str]]:
    return [(name, output.unit) for name, output in station.outputs().items()]


def _channels(station: Station[Any, Any]) -> set[str]:
    return {name for _, found in find_inputs(station.settings) if isinstance(found, Input) for name in found.names}


def _uncertain(station: Station[Any, Any]) -> set[str]:
    paths = set()
    for path, found in find_inputs(station.settings):
        members = found.members if isinstance(found, Input) else (found,)
        paths |= {f"{path} {place}" for place, each in enumerate(members) if isinstance(each, Constant) and each.u}
    return paths
