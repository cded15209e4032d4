"""From a rig file to a `Rig`, reporting every problem at once."""

import re
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from daq.rig.channel import ChannelSettings, ColumnInput
from daq.rig.model import FILE, Channel, Device, Rig, StationPlan
from daq.rig.mqtt import MqttSettings
from daq.rig.problems import Problems, locate
from daq.rig.recording import RecordingSettings
from daq.rig.run import RunSettings
from daq.rig.run_settings import check_run
from daq.rig.text import parse_toml, plain_spaces, read_text
from daq.rig.watches import LimitSettings, RedundantSettings
from daq.rig.web import WebSettings
from daq.stations.inputs import Input, find_inputs
from drivers.base import Environment
from drivers.errors import InputError, suggest
from drivers.plugins import load_plugin, registered
from drivers.settings import Name, Settings, written
from drivers.units import Unit, describe, unit

MAX_TABLES = {"devices": 256, "channels": 20_000, "stations": 1000, "alarms": 5000, "redundant": 5000}
Tables = dict[str, dict[str, Any]]


class RigFile(Settings):
    """The top level of a rig file."""

    format: Literal[1]
    """The version of this format. Write `format = 1`."""
    name: str
    """The rig's name in topics: letters, digits, spaces, `_`, `.` and `-`."""
    description: str = ""
    """Free text."""
    mqtt: MqttSettings = written({})
    """The broker."""
    web: WebSettings = written({})
    """The dashboard."""
    recording: RecordingSettings = written({})
    """The recording."""
    run: RunSettings = written({})
    """How a run starts."""
    devices: Tables = Field(default_factory=dict)
    """Instruments by name."""
    channels: Tables = Field(default_factory=dict)
    """Measured quantities by name."""
    stations: Tables = Field(default_factory=dict)
    """Calculations by name."""
    alarms: Tables = Field(default_factory=dict)
    """Limit alarms by name."""
    redundant: Tables = Field(default_factory=dict)
    """Groups of channels that should read alike, by name."""
    simulation: dict[str, Any] = Field(default_factory=dict)
    """Read only by the simulators."""

    @field_validator("name")
    @classmethod
    def _suits_a_topic(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w .-]{0,63}", name):
            raise InputError(
                f"{name[:80]!r} cannot be part of a topic. Use 1 to 64 letters, digits, spaces, _ . and -. "
                "If it looks garbled, save the file as UTF-8."
            )
        return name


def load_rig(path: str | PathLike[str]) -> Rig:
    """Read and check a rig file. Raises `RigError`."""
    file = Path(path)
    rig = parse_rig(read_text(file), str(file), file.resolve().parent)
    return replace(rig, file=file.resolve())


def parse_rig(text: str, file: str = "rig", folder: Path = Path()) -> Rig:
    """Check the text of a rig file. `file` is its name in messages. Raises `RigError`."""
    text = plain_spaces(text)
    data, problems = parse_toml(text, file), Problems(file)
    top = problems.validate(RigFile, data)
    loader = _Loader(data, problems)
    if not data.get("channels") and not data.get("stations"):
        problems.add("channels", "the rig has none. `fluedaq init` writes an example to start from.")
    problems.check()
    assert top is not None
    rig = Rig(
        top.name,
        top.description,
        text,
        folder,
        top.mqtt,
        top.web,
        top.recording,
        loader.devices,
        loader.channels,
        loader.stations,
        loader.alarms,
        loader.redundant,
        top.simulation,
        top.run,
    )
    check_run(rig, problems)
    problems.check()
    return rig


class _Loader:
    """Whatever names something that has a problem of its own is passed over, so one mistake gives one message."""

    def __init__(self, data: dict[str, Any], problems: Problems) -> None:
        self.problems = problems
        self._loose_inputs: list[tuple[str, Input]] = []
        """Those of stations that have other problems."""
        self.tables = {section: self._tables(section, data.get(section)) for section in MAX_TABLES}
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
            self.problems.add(section, f"there are {len(tables)}, and the limit is {MAX_TABLES[section]}.")
            self.problems.check()
        try:
            TypeAdapter(list[Name]).validate_python(list(tables))
        except ValidationError as error:
            for detail in error.errors():
                self.problems.add(section, str(detail.get("ctx", {})["error"]))
        return tables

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
                inputs: list[tuple[object, Input]] = []
                path = f"{section}.{name}"
                if settings := self.problems.validate(plugin.settings_model, table, path, inputs):
                    found[name] = plugin, settings
                else:
                    self._loose_inputs += [(locate(given, table, path) or path, input) for given, input in inputs]
        return found

    def _channel(self, name: str, table: dict[str, Any]) -> Channel | None:
        path, device = f"channels.{name}", table.get("device")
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
        driver, owner = self.drivers[device] if device else (None, None)
        input: Any = self.problems.validate(driver.input_model if driver else ColumnInput, given, f"{path}.input")
        if settings and input:
            with self.problems.at(path):
                raw = unit(driver.raw_unit(owner, input) if driver else input.unit)
                location = driver.locate(owner, input) if driver else f"column {input.column!r}"
                return Channel(name, device or FILE, settings, input, raw, settings.response(raw), location)
        return None

    def _devices(self) -> dict[str, Device]:
        devices, environment = {}, Environment()
        for name, (driver, settings) in self.drivers.items():
            if channels := tuple(channel for channel in self.channels.values() if channel.source == name):
                devices[name] = Device(name, driver, settings, channels)
                with self.problems.at(f"devices.{name}"):
                    devices[name].build(environment)  # does no I/O, and finds what clashes between channels or devices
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
        plans, sensors = {}, {name: channel.response for name, channel in self.channels.items()}
        for name, (method, settings) in self.methods.items():
            with self.problems.at(f"stations.{name}"):
                if name in self.tables["devices"]:
                    raise InputError("a device has the same name, and frames could not tell them apart.")
                outputs = method(name, settings, sensors).outputs()
                plans[name] = StationPlan(name, method, settings, outputs, self.tables["stations"][name])
        return plans

    def _link_stations(self) -> None:
        needs: dict[str, dict[str, None]] = {}
        inputs = self._loose_inputs
        for name, (_, settings) in self.methods.items():
            own = [(f"stations.{name}.{path}", x) for path, x in find_inputs(settings) if isinstance(x, Input)]
            needs[name] = {ref.partition(".")[0]: None for _, input in own for ref in input.names if "." in ref}
            inputs += own
        for path, input in inputs:
            for reference in input.names:
                with self.problems.at(path):
                    self._check_reference(reference, input.like, self.tables["stations"])
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError as error:
            cycle = " -> ".join(error.args[1])
            self.problems.add(f"stations.{error.args[1][0]}", f"its inputs form a cycle: {cycle}.")
        else:
            self.stations = {name: self.stations[name] for name in order if name in self.stations}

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
            if settings := self.problems.validate(RedundantSettings, table, f"redundant.{name}"):
                groups[name] = settings
                for channel in settings.channels:
                    with self.problems.at(f"redundant.{name}"):
                        if channel in taken:
                            raise InputError(f"{channel!r} is listed twice. A channel belongs to one group.")
                        taken.add(channel)
                        if found := self._unit(channel, {}):
                            settings.within.to(found)
        return groups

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
                found = unit(plan.outputs[output].unit)
        elif reference in self.tables["channels"]:
            found = self.channels[reference].response.unit if reference in self.channels else None
        elif dot or reference in stations:
            fix = f'Name its output too: "{station}.<output>".' if not dot else suggest(station, stations)
            raise InputError(f"{reference!r} is neither a channel nor a station's output. {fix}")
        else:
            raise InputError(f"there is no channel {reference!r}. {suggest(reference, self.tables['channels'])}")
        return found
