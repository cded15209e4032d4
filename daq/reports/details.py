"""The laboratory's details for a report: a `[report]` table, and the files that it names."""

import tomllib
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from daq.reports.document import Image
from daq.reports.photographs import read_logo
from daq.rig.problems import Problems
from daq.rig.report import ReportSettings
from daq.rig.text import parse_toml, read_text
from drivers.clock import SECOND

FILES = ("logo", "pdf_template", "html_template")
OF_THE_TEST = ("method", "location", "decision_rule")
"""Keys in which today's rig cannot speak for an earlier run."""


@dataclass(frozen=True)
class Details:
    settings: ReportSettings = field(default_factory=ReportSettings)
    unread: dict[str, Path] = field(default_factory=dict)
    """By key, the files that a recorded rig names and that are not to be had."""
    has_users: bool = False
    """Whether the details come from a rig file that names a users file."""

    def with_file(self, path: Path) -> "Details":
        """With the keys of a file's `[report]` table laid over these. The file may be a rig, or those keys alone."""
        tables = parse_toml(read_text(path), str(path))
        is_a_rig = "format" in tables
        given = _given(tables.get("report", {} if is_a_rig else tables), str(path))
        for key in given.keys() & FILES:
            given[key] = path.parent / given[key]
        if is_a_rig:
            given = {key: value for key, value in given.items() if key not in OF_THE_TEST}
        unread = {key: file for key, file in self.unread.items() if key not in given}
        web = tables.get("web")
        return Details(self.settings.model_copy(update=given), unread, isinstance(web, dict) and "users_file" in web)

    def logo(self) -> Image | None:
        return read_logo(self.settings.logo) if self.settings.logo else None

    def template(self, extension: str) -> Path | None:
        return self.settings.pdf_template if extension == ".pdf" else self.settings.html_template

    def local(self, time: int) -> datetime:
        zone = ZoneInfo(self.settings.zone) if self.settings.zone else None
        return datetime.fromtimestamp(time // SECOND, UTC).astimezone(zone)

    def moment(self, time: int) -> str:
        """Such as `2026-03-31 16:05:00 (UTC+02:00)`."""
        local = self.local(time)
        offset = f"{local:%z}"
        zone = f"UTC{offset[:3]}:{offset[3:5]}" if local.utcoffset() else "UTC"
        return f"{local:%Y-%m-%d %H:%M:%S} ({zone})"


def recorded_details(rig_text: str, folder: Path | None) -> Details:
    """From a run's own rig. Its files are looked for in `folder`; with none, no file is opened."""
    given = _given(tomllib.loads(rig_text).get("report", {}), "the recorded rig")
    unread = {}
    for key in filter(given.__contains__, FILES):
        if folder and (folder / given[key]).is_file():
            given[key] = folder / given[key]
        else:
            unread[key] = given.pop(key)
    return Details(ReportSettings(**given), unread)


def _given(table: object, file: str) -> dict[str, Any]:
    """The keys that a `[report]` table gives, checked."""
    problems = Problems(file)
    settings = problems.validate(ReportSettings, table, "report")
    problems.check()
    assert settings is not None
    return settings.model_dump(exclude_unset=True)
