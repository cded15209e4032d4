"""The `[replay]` table: what a rig takes from the file that is replayed through it."""

from typing import Any

from pydantic import Field

from daq.rig.problems import Problems
from drivers.errors import InputError, suggest
from drivers.settings import Duration, Settings, UnitName

SECTIONS = ("channels", "stations", "alarms", "replay")


class FromHeader(Settings):
    """A value of the rig that a replayed file's header gives. A file whose header lacks it is refused."""

    key: str
    """The header's own words, such as `Surface area (cm²)`."""
    unit: UnitName | None = None
    """Of the header's number; `1` for a plain one. Without it the value is text."""
    inverse: bool = False
    """Take one over the number, as for a rate from an interval."""
    optional: bool = False
    """Where the header has no value, or none of the `cases`, the rig's key is left out."""
    zero_is_blank: bool = False
    """The header writes 0 where it has no value."""
    switch: bool = False
    """The header says yes or no: the rig's key stays as it is, or is left out."""
    cases: dict[str, Any] | None = None
    """The rig's value for each text that the header may have."""


class ReplaySettings(Settings):
    """How a file is replayed through this rig."""

    start: Duration | None = None
    """The test's start in the file's own time, unless `--start` gives it."""
    specimen: str = Field(default="", max_length=200)
    """The run's specimen."""
    header: dict[str, FromHeader] = Field(default_factory=dict, max_length=200)
    """By key path, such as `"stations.cone.area"`: the values that the file's header gives in place of the rig's."""


def check_header_paths(settings: ReplaySettings, data: dict[str, Any], problems: Problems) -> None:
    for path, wanted in settings.header.items():
        with problems.at(f'replay.header."{path}"'):
            _check_path(path.split("."), data, wanted.switch)


def _check_path(keys: list[str], table: Any, must_exist: bool) -> None:
    if keys[0] not in SECTIONS or len(keys) < 2 or keys[:2] == ["replay", "header"]:
        raise InputError(f"a header can give keys of these tables only: {', '.join(SECTIONS)}.")
    for key in keys[:-1]:
        if not isinstance(table.get(key), dict):
            raise InputError(f"the rig has no table {key!r} there. {suggest(key, table)}")
        table = table[key]
    if must_exist and keys[-1] not in table:
        raise InputError(f"the rig has no key {keys[-1]!r} there. {suggest(keys[-1], table)}")
