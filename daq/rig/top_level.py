"""The keys at the top of a rig file, and how many tables each section may hold."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from daq.rig.mqtt import MqttSettings
from daq.rig.recording import RecordingSettings
from daq.rig.replay import ReplaySettings
from daq.rig.report import ReportSettings
from daq.rig.run import RunSettings
from daq.rig.sparkplug import SparkplugSettings
from daq.rig.web import WebSettings
from drivers.errors import InputError
from drivers.settings import Name, Settings, written

_NAME = TypeAdapter(Name)
MAX_TABLES = {"devices": 256, "channels": 20_000, "stations": 1000, "alarms": 5000, "redundant": 5000}
Tables = dict[str, dict[str, Any]]


class Shorthand(Settings):
    """The keys that are gone once a rig is expanded."""

    channel_lists: list[Path] = Field(default_factory=list, max_length=32)
    """CSV or XLSX files beside the rig file, with a channel to a row. Their headings are a channel's keys."""
    templates: Tables = Field(default_factory=dict)
    """Keys that channels share, by name. A channel takes them with `like`."""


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
    sparkplug: SparkplugSettings | None = None
    """Also publish as a Sparkplug B edge node."""
    outputs: dict[Name, dict[str, Any]] = Field(default_factory=dict)
    """Settings of other packages' outputs, by their names."""
    web: WebSettings = written({})
    """The dashboard."""
    recording: RecordingSettings = written({})
    """The recording."""
    run: RunSettings = written({})
    """How a run starts."""
    replay: ReplaySettings = written({})
    """How a file is replayed."""
    report: ReportSettings = written({})
    """The reports."""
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


def check_name(name: str) -> None:
    """Raises `InputError` unless a table can have this name."""
    try:
        _NAME.validate_python(name)
    except ValidationError as error:
        raise InputError(str(error.errors()[0]["ctx"]["error"])) from None
