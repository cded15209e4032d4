"""Every setting that a station computed with: the run's own, the rig file's, and the method's defaults."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from daq.reports import numbers
from daq.reports.document import Block, Paragraph
from daq.reports.findings import Findings
from daq.reports.names import ranges
from daq.reports.sections.grids import grid
from daq.rig.run_settings import of_station

NO_CONSTANTS = ("description", "criteria.source")
MEASURED = (
    "Where a value was measured or learned for this test, it took the place of its setting, and is in the results."
)


@dataclass(frozen=True)
class Setting:
    value: Any
    origin: str


def constants(found: Findings) -> Iterator[Block]:
    if found.stations:
        yield Paragraph(MEASURED, small=True)
    for name in found.stations:
        rows = [[key, written(one.value), one.origin] for key, one in _settings(found, name).items()]
        yield grid(found.title(name), ["Setting", "Value", "From"], rows)
        if not _knows_defaults(found, name):
            release = found.meta["version"]
            yield Paragraph(
                f"Its other settings had their defaults, as in the manual of fluedaq {release}.", small=True
            )


def setting_of(found: Findings, station: str, key: str) -> Any:
    setting = _settings(found, station).get(key)
    return setting.value if setting else None


def written(value: Any) -> str:
    """A value of the rig file as a report prints it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict) and _is_constant(value):
        spread = f" (u = {written(value['u'])})" if "u" in value else ""
        return f"{written(value['value'])}{spread}"
    if isinstance(value, dict):
        return ", ".join(f"{key} {written(item)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list | tuple | dict) for item in value)
        items = ranges([written(item) for item in value])
        return ("; " if nested else ", ").join(items)
    return numbers.typeset(str(value))


def _settings(found: Findings, station: str) -> dict[str, Setting]:
    settings = {key: Setting(value, "rig file") for key, value in _leaves(found.rig_table["stations"][station])}
    if found.rig and _knows_defaults(found, station):
        for key, value in _defaults(found.rig.stations[station].settings):
            if key not in settings and not any(given.startswith(f"{key}.") for given in settings):
                settings[key] = Setting(value, "default")
    for key, value in _leaves(of_station(found.run.settings, station)):
        before = settings[key].value if key in settings else None
        if isinstance(before, dict) and not isinstance(value, dict):  # it keeps the rig's uncertainty
            value = before | {"value": value}
        settings[key] = Setting(value, "this run")
    tables = list(dict.fromkeys(key.partition(".")[0] for key in settings))
    keys = sorted(settings, key=lambda key: tables.index(key.partition(".")[0]))
    return {key: settings[key] for key in keys if key not in NO_CONSTANTS and written(settings[key].value)}


def _knows_defaults(found: Findings, station: str) -> bool:
    """Those of today's method say nothing of a run that another revision of it computed."""
    if not found.rig:
        return False
    return bool(found.rig.stations[station].method.revision == found.stations[station].get("revision", 1))


def _is_constant(table: Mapping[str, Any]) -> bool:
    return "value" in table and table.keys() <= {"value", "u"}


def _leaves(table: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and not _is_constant(value):
            yield from _leaves(value, f"{path}{key}.")
        else:
            yield f"{path}{key}", value


def _defaults(settings: BaseModel, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each default as its method writes it, by key."""
    for name, field in type(settings).model_fields.items():
        key = f"{path}{field.alias or name}"
        value = getattr(settings, name)
        if isinstance(value, BaseModel):
            yield from _defaults(value, f"{key}.")
        elif isinstance(value, dict):
            for member, table in value.items():
                if isinstance(table, BaseModel):
                    yield from _defaults(table, f"{key}.{member}.")
        elif name not in settings.model_fields_set and value is not None and field.default_factory is None:
            yield key, field.default
