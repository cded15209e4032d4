"""Turns templates, ranges and channel lists into plain channels, so that a recorded rig needs no other file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from daq.rig.channel_lists import ChannelList
from daq.rig.key_kinds import NAME, input_model
from daq.rig.origins import Entry, Origin
from daq.rig.problems import Problems
from daq.rig.ranges import RangeError, count, unrolled
from daq.rig.text import MAX_SIZE
from daq.rig.toml_text import table_text
from daq.rig.top_level import MAX_TABLES, Shorthand, Tables, check_name
from drivers.errors import InputError, suggest

MAX_TEMPLATE_CHAIN = 8


class Expansion:
    """Raises `RigError` with all that stands in the way of expanding."""

    def __init__(self, written: dict[str, Any], folder: Path, problems: Problems) -> None:
        self._problems = problems
        self._size = 0
        self._channels: dict[str, Any] = {}
        self._devices = _table(written, "devices")
        self.origins: dict[str, Origin] = {}
        """By channel."""
        given = {key: written[key] for key in Shorthand.model_fields if key in written}
        shorthand = problems.validate(Shorthand, given)
        problems.check()
        assert shorthand is not None
        self._templates = shorthand.templates
        self.lists = tuple(folder / file for file in shorthand.channel_lists)

        for entry in self._entries(_table(written, "channels"), folder, shorthand.channel_lists):
            self._add(entry)
        stations = {name: self._station(name, table) for name, table in _table(written, "stations").items()}
        problems.check()

        self.data = {key: value for key, value in written.items() if key not in given}
        """The rig's tables, with nothing left to expand."""
        if self._channels and isinstance(written.get("channels", {}), dict):
            self.data["channels"] = self._channels
        if stations:
            self.data["stations"] = stations
        self.changed = self.data != written

    def _station(self, station: str, table: Any) -> Any:
        """With the ranges in the names of its outputs unrolled, as a formula for each probe needs."""
        if not isinstance(table, dict) or not any("{" in name for name in _table(table, "outputs")):
            return table
        outputs = {}
        for name, output in table["outputs"].items():
            place = f'stations.{station}.outputs."{name}"'
            try:
                for each, own in unrolled(name, output, None):
                    self._take_room(place, table_text((each,), {each: own}))
                    if each in outputs:
                        raise RangeError(NAME, f"there is an output {each!r} already.")
                    outputs[each] = own
            except RangeError as error:
                self._problems.add(place, str(error))
        return table | {"outputs": outputs}

    def _entries(self, tables: dict[str, Any], folder: Path, lists: list[Path]) -> Iterator[Entry]:
        for name, table in tables.items():
            if isinstance(table, dict):
                yield Entry(name, table)
            else:
                self._problems.add(f"channels.{name}", "must be a table, such as { key = value }.")
        for file in lists:
            try:
                listed = ChannelList(folder, file)
            except InputError as error:
                self._problems.add("channel_lists", str(error))
                continue
            self._check_room(str(file), len(listed))
            yield from listed.entries(self._inputs_of, self._problems)

    def _inputs_of(self, table: dict[str, Any]) -> type[BaseModel]:
        try:
            return input_model(_merged(table, self._chain(table)), self._devices)
        except InputError:  # which `_add` reports
            return input_model(table, self._devices)

    def _add(self, entry: Entry) -> None:
        try:
            origin = Origin(entry, self._chain(entry.table))
        except InputError as error:
            self._problems.add(entry.place(("like",)), str(error))
            return
        table = _merged(entry.table, origin.templates)
        inputs = input_model(table, self._devices)
        if "letter" in inputs.model_fields:
            table = _with_letter(table)
        try:
            self._check_room(entry.place(), count(entry.name))
            for name, own in unrolled(entry.name, table, inputs):
                self._keep(name, own, origin)
        except RangeError as error:
            self._problems.add(origin.place(error.keys), str(error))

    def _keep(self, name: str, table: dict[str, Any], origin: Origin) -> None:
        entry = origin.entry
        place = entry.place(NAME)
        made = bool(entry.row) or name != entry.name
        if made:
            with self._problems.at(place):
                check_name(name)
        if name in self.origins:
            self._problems.add(place, f"there is a channel {name!r} already, in {self.origins[name].entry.place()}.")
            return
        self.origins[name] = origin
        self._channels[name] = table
        if made or origin.templates:
            self._take_room(place, table_text(("channels", name), table))

    def _take_room(self, place: str, text: str) -> None:
        self._size += len(text)
        if self._size > MAX_SIZE:
            self._problems.stop(place, f"the expanded rig would be larger than the limit of {MAX_SIZE // 2**20} MiB.")

    def _check_room(self, place: str, more: int) -> None:
        total = len(self._channels) + more
        if total > MAX_TABLES["channels"]:
            self._problems.stop(place, f"this makes {total} channels, and the limit is {MAX_TABLES['channels']}.")

    def _chain(self, table: dict[str, Any]) -> Tables:
        """The templates that a table takes keys from, the nearest first."""
        chain: Tables = {}
        while "like" in table:
            name = table["like"]
            if not isinstance(name, str) or name not in self._templates:
                raise InputError(f"there is no template {name!r}. {suggest(str(name), self._templates)}")
            if name in chain:
                raise InputError(f"the templates form a cycle: {' -> '.join([*chain, name])}.")
            if len(chain) == MAX_TEMPLATE_CHAIN:
                raise InputError(f"templates build on each other more than the limit of {MAX_TEMPLATE_CHAIN} times.")
            table = self._templates[name]
            chain[name] = table
        return chain


def _table(data: dict[str, Any], key: str) -> dict[str, Any]:
    found = data.get(key)
    return found if isinstance(found, dict) else {}


def _merged(own: dict[str, Any], templates: Tables) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    for table in [*reversed(templates.values()), own]:
        merged = _laid_over(merged, table)
    merged.pop("like", None)
    return merged


def _laid_over(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    result = dict(under)
    for key, value in over.items():
        if isinstance(value, dict) and isinstance(under.get(key), dict):
            result[key] = _laid_over(under[key], value)
        else:
            result[key] = value
    return result


def _with_letter(table: dict[str, Any]) -> dict[str, Any]:
    """A module that reads a thermocouple itself needs its letter too, and takes it from the sensor."""
    input = _table(table, "input")
    sensor = _table(table, "sensor")
    if input.get("type") == sensor.get("type") == "thermocouple" and "letter" in sensor and "letter" not in input:
        return table | {"input": input | {"letter": sensor["letter"]}}
    return table
