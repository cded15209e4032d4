"""A rig after loading: every name resolved and every unit checked."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from daq.rig.channel import ChannelSettings
from daq.rig.mqtt import MqttSettings
from daq.rig.problems import Problems
from daq.rig.recording import RecordingSettings
from daq.rig.replay import ReplaySettings
from daq.rig.report import ReportSettings
from daq.rig.run import RunSettings
from daq.rig.sparkplug import SparkplugSettings
from daq.rig.watches import LimitSettings, RedundantSettings
from daq.rig.web import WebSettings
from daq.stations import Output, Station, StationSettings
from daq.stations.inputs import Names, Wired
from drivers.base import DeviceSettings, Driver, Environment, Traceable
from drivers.errors import InputError
from drivers.sensors import Response, Thermocouple
from drivers.settings import Settings
from drivers.units import Unit, unit

FILE = "file"
"""The source of the channels that have no device."""


@dataclass(frozen=True)
class Channel:
    name: str
    source: str
    """Its device, or `FILE`."""
    settings: ChannelSettings
    input: Settings
    raw_unit: Unit
    response: Response
    location: str
    """Where it is on its device, for messages."""

    @property
    def junction(self) -> str | None:
        """The channel that measures its cold junction."""
        sensor = self.settings.sensor
        return sensor.junction_channel if isinstance(sensor, Thermocouple) else None


@dataclass(frozen=True)
class Device:
    name: str
    driver: type[Driver[Any, Any]]
    settings: DeviceSettings
    channels: tuple[Channel, ...]

    def build(self, environment: Environment) -> Driver[Any, Any]:
        inputs = {channel.name: channel.input for channel in self.channels}
        return self.driver(self.name, self.settings, inputs, environment)


@dataclass(frozen=True)
class StationPlan:
    name: str
    method: type[Station[Any, Any]]
    settings: StationSettings
    outputs: dict[str, Output]
    table: dict[str, Any]
    """Its settings as the rig writes them, for a run to lay its own over."""


@dataclass(frozen=True)
class Rig:
    name: str
    description: str
    text: str
    """The file, with LF line ends. If it has templates, ranges or lists: the plain channels that they stand for."""
    folder: Path
    """Where the files that it names are looked for."""
    mqtt: MqttSettings
    web: WebSettings
    recording: RecordingSettings
    devices: dict[str, Device]
    """Those that have channels."""
    channels: dict[str, Channel]
    stations: dict[str, StationPlan]
    """Each after those that it depends on."""
    alarms: dict[str, LimitSettings]
    redundant: dict[str, RedundantSettings]
    simulation: dict[str, Any]
    run: RunSettings
    file: Path | None = None
    """Where it was loaded from."""
    report: ReportSettings = field(default_factory=ReportSettings)
    replay: ReplaySettings = field(default_factory=ReplaySettings)
    sparkplug: SparkplugSettings | None = None
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The tables of other packages' outputs, unchecked, so that a recording opens without those packages."""
    lists: tuple[Path, ...] = ()
    """The channel lists that were read."""

    @cached_property
    def hash(self) -> str:
        return hashlib.sha256(self.text.encode()).hexdigest()

    @cached_property
    def sources(self) -> dict[str, list[Channel]]:
        """Channels by device, in the order of a raw block's rows."""
        sources: dict[str, list[Channel]] = {}
        for channel in self.channels.values():
            sources.setdefault(channel.source, []).append(channel)
        return sources

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The names of each group's channels, in the rig's order."""
        groups: dict[str, list[str]] = {}
        for channel in self.channels.values():
            for group in channel.settings.groups:
                groups.setdefault(group, []).append(channel.name)
        return groups

    @property
    def instruments(self) -> list[tuple[str, Traceable]]:
        """Every device and channel, with its serial number and calibration dates."""
        devices = [(name, device.settings) for name, device in self.devices.items()]
        return [*devices, *((name, channel.settings) for name, channel in self.channels.items())]

    @property
    def simulated(self) -> bool:
        """Whether its devices are simulators, so that its numbers certify nothing."""
        return bool(self.simulation.get("active"))

    def unit_of(self, reference: str) -> Unit:
        """The published unit of a channel or of `station.output`."""
        station, dot, output = reference.partition(".")
        return self.stations[station].outputs[output].published_in if dot else self.channels[reference].response.unit

    def shown_unit(self, reference: str) -> Unit:
        """The unit in which people see a channel or `station.output`: its `show`, or else the published one."""
        channel = self.channels.get(reference)
        if channel and channel.settings.show:
            return unit(channel.settings.show)
        return self.unit_of(reference)

    def resolve(self, file: Path | None) -> Path | None:
        return self.folder / file if file else None

    def station_settings(self, name: str, table: dict[str, Any]) -> StationSettings:
        """Another table for one of its stations, read as the rig's own was. Raises `RigError`."""
        problems = Problems()
        names = Names(self.groups, self.channels)
        settings = problems.validate(self.stations[name].method.settings_model, table, name, names)
        if isinstance(settings, Wired):
            for path, text in settings.unit_problems(self._known_unit):
                problems.add(f"{name}.{path}", text)
        problems.check()
        assert settings is not None
        return settings

    def _known_unit(self, reference: str) -> Unit:
        try:
            return self.unit_of(reference)
        except KeyError:
            raise InputError(f"there is no channel or output {reference!r}.") from None

    def build_station(self, name: str) -> Station[Any, Any]:
        plan = self.stations[name]
        return plan.method(name, plan.settings, {name: channel.response for name, channel in self.channels.items()})
