"""The `[recording]` table."""

import os
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from drivers.errors import InputError
from drivers.settings import Duration, PositiveDuration, Settings, written


def _bytes(given: object) -> int:
    match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d+|,\d\d?)?)\s*(?:([kmgt])(i?))?b\s*", str(given), re.IGNORECASE)
    if not match:
        raise InputError(f'{given!r} is no size. Write, for instance, "500 MB" or "20 GB".')
    power = " kmgt".index((match[2] or " ").lower())
    return round(float(match[1].replace(",", ".")) * float((1024 if match[3] else 1000) ** power))


Size = Annotated[int, BeforeValidator(_bytes), WithJsonSchema({"type": "string", "x-unit": "GB"})]


class RecordingSettings(Settings):
    """Where everything is recorded, and for how long. A run is kept for ever."""

    folder: Path = Path("data")
    """On a local disk. A relative path starts from the folder in which the service is started."""
    mirror: Path | None = None
    """A second folder, which may be a network share. Finished files and runs are copied there, and checked."""
    mirror_within: PositiveDuration = written("2 min")
    """How far the mirror may fall behind before `service.mirror` is raised. An error raises it after 10 s."""
    keep_for: PositiveDuration = written("30 d")
    """The age at which data outside runs are deleted."""
    keep_size: Size = written("20 GB")
    """The most that data outside runs may take. The oldest are deleted first."""
    lead_in: Duration = written("10 min")
    """How much of the time before its start is kept with a run. It is more if a station looks further back."""
    low_disk: Size = written("2 GB")
    """The free space below which `service.disk` is raised."""
    hold: Size = Field(default=written("128 MB"), ge=1_000_000)
    """The memory in which data wait while the disk fails. Beyond it the oldest are given up."""
    rotate_after: PositiveDuration = Field(default=written("15 min"), ge=1, le=86400)
    """The longest time that one file covers."""
    rotate_size: Size = Field(default=written("128 MB"), ge=100_000)
    """The size at which a new file is begun."""

    @model_validator(mode="after")
    def _mirror_is_elsewhere(self) -> Self:
        if self.mirror:
            folder = Path(os.path.normpath(self.folder))
            mirror = Path(os.path.normpath(self.mirror))
            if mirror.is_relative_to(folder) and folder.parts:
                raise InputError("the mirror lies in the recording's own folder. Give one on another disk.")
        return self
