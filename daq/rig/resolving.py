"""From the tables of an expanded rig to its devices, channels and stations, with every name and unit checked."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from daq.rig.channel import ChannelSettings, ColumnInput, groups_of, listed
from daq.rig.model import FILE, Channel, Device, StationPlan
from daq.rig.problems import Problems, locate
from daq.rig.top_level import MAX_TABLES, Tables, check_name
from daq.rig.watches import LimitSettings, RedundantSettings
from daq.stations.inputs import Input, Names, Wired, find_inputs
from drivers.base import Environment
from drivers.errors import InputError, suggest
from drivers.plugins import load_plugin, registered
from drivers.units import Unit, describe, unit

MAX_CHAIN = 50
"""Stations in a row, each reading the one before. Each carries the sources of error of all that it reads."""


class Resolver:
    """Whatever names something that has a problem of its own is passed over, so one mistake gives one message."""

    def __init__(self, data: dict[str, Any], problems: Problems) -> None:
        self.problems = problems
        self._loose_inputs: list[tuple[str, Input]] = []
        """Those of stations that have other problems."""
        self.tables = {section: self._tables(section, data.get(section)) for section in MAX_TABLES}
        self.names = Names(self._groups(), self.tables["channels"])
        self.drivers = self._plugins("devices", "driver", "drivers")
        found = (self._channel(name, table) for name, table in self.tables["channels"].items())
        self.channels = {channel.name: channel for channel in found if channel}
        self.devices = self._devices()
        self._check_junctions()
        self.stations = self._stations()
        self._link_stations()
        self.alarms = self._alarms()
        self.redundant = self._redundant()

    def _tables(self, section: str, given: object) -> Tables:
        tables = {k: v for k, v in given.items() if isinstance(v, dict)} if isinstance(given, dict) else {}
        if len(tables) > MAX_TABLES[section]:
            self.problems.stop(section, f"there are {len(tables)}, and the limit is {MAX_TABLES[section]}.")
        for name in tables:
            with self.problems.at(section):
                check_name(name)
        return tables

    def _groups(self) -> dict[str, list[str]]:
        """From the tables, so that a channel with a mistake of its own does not take its group away."""
        groups: dict[str, list[str]] = {}
        spellings: dict[str, str] = {}
        for name, table in self.tables["channels"].items():
            for group in groups_of(table.get("group")):
                place = f"channels.{name}.group"
                if group in self.tables["channels"]:
                    self.problems.add(place, f"{group!r} is a channel's name. Choose another.")
                    continue
                # A spreadsheet may capitalise one cell, and no station would then judge that row's channel.
                first = spellings.setdefault(group.casefold().replace("-", "_"), group)
                if group != first and group not in groups:
                    self.problems.add(place, f"{group!r} is spelt {first!r} for {groups[first][0]}. Use one spelling.")
                groups.setdefault(group, []).append(name)
        return groups

    def _plugins(self, section: str, key: str, group: str) -> dict[str, tuple[Any, Any]]:
        """The class and settings of each device or station."""
        found = {}
        for name, table in self.tables[section].items():
            if name == FILE:
                self.problems.add(f"{section}.{name}", "that name is kept for replayed files. Choose another.")
            with self.problems.at(f"{section}.{name}.{key}"):
                if key not in table:
                    raise InputError(f"is missing. {suggest('', registered(group))}")
                plugin = load_plugin(group, str(table[key]))
                self.names.seen.clear()
                path = f"{section}.{name}"
                if settings := self.problems.validate(plugin.settings_model, table, path, self.names):
                    found[name] = plugin, settings
                else:
                    for given, input in self.names.seen:
                        self._loose_inputs.append((locate(given, table, path) or path, input))
        return found

    def _channel(self, name: str, table: dict[str, Any]) -> Channel | None:
        path = f"channels.{name}"
        device = table.get("device")
        settings = self.problems.validate(ChannelSettings, table, path)
        given = table.get("input", {})
        if not isinstance(given, dict) or not isinstance(device, str | None):
            return None
        if device is None and "column" not in given:
            self.problems.add(path, 'give its device, or for replay: input = { column = "...", unit = "..." }.')
            return None
        if device is not None and device not in self.tables["devices"]:
            fix = suggest(device, self.tables["devices"])
            self.problems.add(f"{path}.device", f"there is no device {device!r}. {fix}")
        if device is not None and device not in self.drivers:
            return None
        if device and "on" in given:  # the channels that a status input flags
            with self.problems.at(f"{path}.input.on"):
                named = listed(given["on"])
                given = given | {"on": self.names.spelt_out(named) if isinstance(named, list) else named}
        driver, owner = self.drivers[device] if device else (None, None)
        input: Any = self.problems.validate(driver.input_model if driver else ColumnInput, given, f"{path}.input")
        if settings and input:
            with self.problems.at(path):
                raw = unit(driver.raw_unit(owner, input) if driver else input.unit)
                location = driver.locate(owner, input) if driver else f"column {input.column!r}"
                return Channel(name, device or FILE, settings, input, raw, settings.response(raw), location)
        return None

    def _devices(self) -> dict[str, Device]:
        devices = {}
        environment = Environment()
        for name, (driver, settings) in self.drivers.items():
            if channels := tuple(channel for channel in self.channels.values() if channel.source == name):
                devices[name] = Device(name, driver, settings, channels)
                with self.problems.at(f"devices.{name}"):
                    devices[name].build(environment)  # does no I/O, and finds what clashes between channels or devices
        for name, status in environment.statuses.items():
            with self.problems.at(f"channels.{name}.input.on"):
                for channel in status.on:
                    self._unit(channel, {})  # refuses a channel that does not exist
        return devices

    def _check_junctions(self) -> None:
        for channel in self.channels.values():
            if channel.junction:
                with self.problems.at(f"channels.{channel.name}.sensor.cold_junction"):
                    self._check_reference(channel.junction, "degC", {})
                    if channel.junction in self.channels and self.channels[channel.junction].junction:
                        raise InputError(f"{channel.junction!r} needs a cold junction itself.")

    def _stations(self) -> dict[str, StationPlan]:
        self.methods = self._plugins("stations", "method", "methods")
        plans = {}
        sensors = {name: channel.response for name, channel in self.channels.items()}
        for name, (method, settings) in self.methods.items():
            with self.problems.at(f"stations.{name}"):
                if name in self.tables["devices"]:
                    raise InputError("a device has the same name, and frames could not tell them apart.")
                outputs = method(name, settings, sensors).outputs()
                plans[name] = StationPlan(name, method, settings, outputs, self.tables["stations"][name])
        return {name: self._with_implied_inputs(plan, plans) for name, plan in plans.items()}

    def _with_implied_inputs(self, plan: StationPlan, plans: dict[str, StationPlan]) -> StationPlan:
        """Wire in the outputs of other stations that a method can use without being told, where they exist."""
        table = dict(plan.table)
        for key, reference in plan.settings.implied_inputs().items():
            station, _, output = reference.partition(".")
            if station in plans and output in plans[station].outputs:
                table[key] = reference
        if table == plan.table:
            return plan
        settings = self.problems.validate(plan.method.settings_model, table, f"stations.{plan.name}", self.names)
        return replace(plan, settings=settings or plan.settings, table=table)

    def _link_stations(self) -> None:
        needs: dict[str, dict[str, None]] = {}
        inputs = self._loose_inputs
        for name, (_, settings) in self.methods.items():
            own = [(f"stations.{name}.{path}", x) for path, x in find_inputs(settings) if isinstance(x, Input)]
            needs[name] = {ref.partition(".")[0]: None for _, input in own for ref in input.names if "." in ref}
            inputs += own
        for path, input in inputs:
            if input.like:  # the others are those of `Wired` settings, which check them below
                for reference in input.names:
                    with self.problems.at(path):
                        self._check_reference(reference, input.like, self.tables["stations"])
        for name, (_, settings) in self.methods.items():
            if isinstance(settings, Wired):
                for path, text in settings.unit_problems(self._known_unit):
                    self.problems.add(f"stations.{name}.{path}", text)
        self._order_stations(needs)

    def _order_stations(self, needs: dict[str, dict[str, None]]) -> None:
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = " -> ".join(error.args[1])
            self.problems.add(f"stations.{error.args[1][0]}", f"its inputs form a cycle: {cycle[:500]}.")
            return
        self.stations = {name: self.stations[name] for name in order if name in self.stations}
        depths: dict[str, int] = {}
        for name in order:
            depths[name] = 1 + max((depths[other] for other in needs.get(name, ())), default=0)
            if depths[name] > MAX_CHAIN:
                text = f"it ends a chain of {depths[name]} stations that read each other, and the limit is {MAX_CHAIN}."
                self.problems.stop(f"stations.{name}", text)

    def _alarms(self) -> dict[str, LimitSettings]:
        alarms = {}
        for name, table in self.tables["alarms"].items():
            if settings := self.problems.validate(LimitSettings, table, f"alarms.{name}"):
                alarms[name] = settings
                with self.problems.at(f"alarms.{name}"):
                    if found := self._unit(settings.value, self.tables["stations"]):
                        settings.levels(found)
        return alarms

    def _redundant(self) -> dict[str, RedundantSettings]:
        groups: dict[str, RedundantSettings] = {}
        taken: set[str] = set()
        for name, table in self.tables["redundant"].items():
            if settings := self.problems.validate(RedundantSettings, table, f"redundant.{name}", self.names):
                groups[name] = settings
                for channel in settings.channels:
                    with self.problems.at(f"redundant.{name}"):
                        if channel in taken:
                            raise InputError(f"{channel!r} is listed twice. A channel belongs to one group.")
                        taken.add(channel)
                        if found := self._unit(channel, {}):
                            settings.within.to(found)
        return groups

    def _known_unit(self, reference: str) -> Unit | None:
        return self._unit(reference, self.tables["stations"])

    def _check_reference(self, reference: str, like: str, stations: Tables) -> None:
        found = self._unit(reference, stations)
        if found and found.dimension != unit(like).dimension:
            raise InputError(f"{reference!r} is {describe(found)}, but {describe(unit(like))} is needed.")

    def _unit(self, reference: str, stations: Tables) -> Unit | None:
        station, dot, output = reference.partition(".")
        found: Unit | None = None
        if dot and station in stations:
            if plan := self.stations.get(station):
                if output not in plan.outputs:
                    raise InputError(f"{station!r} has no output {output!r}. {suggest(output, plan.outputs)}")
                found = plan.outputs[output].published_in
        elif reference in self.tables["channels"]:
            found = self.channels[reference].response.unit if reference in self.channels else None
        elif reference in self.names.groups:
            raise InputError(f"{reference!r} is a group, and one value is needed. Name one of its channels.")
        elif dot or reference in stations:
            fix = f'Name its output too: "{station}.<output>".' if not dot else suggest(station, stations)
            raise InputError(f"{reference!r} is neither a channel nor a station's output. {fix}")
        else:
            fix = suggest(reference, [*self.tables["channels"], *self.names.groups])
            raise InputError(f"there is no channel {reference!r}. {fix}")
        return found
