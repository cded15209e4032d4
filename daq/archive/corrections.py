"""How a revision differs from the run as it was recorded."""

from dataclasses import replace
from typing import Any, Self

from pydantic import BaseModel

from daq.recording import RunInfo


class Added(BaseModel):
    """A command that is given after the event. Times are microseconds."""

    time: int
    command: dict[str, Any]
    by: str
    counted_from: int
    """The run's start when it was added, from which any time inside the command counts."""


class Corrections(BaseModel):
    """Times are microseconds."""

    specimen: str
    operator: str
    fields: dict[str, str]
    settings: dict[str, Any]
    start: int
    stop: int
    commands: list[Added] = []
    rig: str | None = None
    """The text of a corrected rig."""

    @classmethod
    def none(cls, run: RunInfo) -> Self:
        stop = run.start if run.stop is None else run.stop
        labels = {"specimen": run.specimen, "operator": run.operator, "fields": run.fields}
        return cls.model_validate(labels | {"settings": run.settings, "start": run.start, "stop": stop})

    def computes_as(self, other: "Corrections") -> bool:
        """Whether only labels differ."""
        labels = {"specimen", "operator", "fields"}
        return self.model_dump(exclude=labels) == other.model_dump(exclude=labels)

    def relabel(self, run: RunInfo) -> RunInfo:
        return replace(run, specimen=self.specimen, operator=self.operator, fields=self.fields)
