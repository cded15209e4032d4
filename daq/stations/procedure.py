"""What methods share whose test is a sequence of operator's commands within one run."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Annotated, Literal, Self, TypeVar

from pydantic import BeforeValidator, Field, StringConstraints

from daq.stations.base import Command, CommandRefused, State
from daq.stations.display import Table
from daq.stations.ticks import Past
from drivers.clock import SECOND

CommandT = TypeVar("CommandT", bound=Command)

Particular = Annotated[str, StringConstraints(max_length=2000), BeforeValidator(str)]
"""An item of a report in the user's words. A number or a date is taken as it is written."""


class Procedure(State):
    """One run's test.

    Where inputs arrive late, a command given just after `start` can come before `start_run`. Both therefore go
    through `at`, and the first to come begins the test.
    """

    started: int | None = None
    open: bool = False
    """`stop_run` clears it."""
    particulars: dict[str, str] = Field(default_factory=dict)
    notes: list[str] = Field(default_factory=list)
    """What was lost or discarded, for the report."""
    news: str = ""
    """What became of the last measurement."""
    count: int = 0
    """Of the measurements begun."""

    def at(self, past: Past) -> Self:
        """The test of the run that is open at this moment: this one, or a new one."""
        if past.run is None:
            raise CommandRefused("no run is open. Start one first, so that the test is recorded and gets a report.")
        if past.run.start == self.started:
            return self
        return type(self)(started=past.run.start, open=True)

    def for_command(self, past: Past) -> Self:
        test = self.at(past)
        if test is not self and self.open:
            raise CommandRefused("the last run is still being closed. Give the command again in a moment.")
        return test

    def describe(self, command: Command) -> str:
        given = {key: text for key, text in command.model_dump().items() if text}
        self.particulars = self.particulars | given
        return f"Noted for the report: {', '.join(given) or 'nothing'}."

    def particulars_over(self, given: CommandT, **known: str) -> CommandT:
        """What the station knows, replaced by what the rig file gives, replaced by what the operator said."""
        return given.model_copy(update=known | given.model_dump(exclude_defaults=True) | self.particulars)


def day(moment: int | None) -> str:
    return "" if moment is None else f"{datetime.fromtimestamp(max(0, moment // SECOND), UTC):%Y-%m-%d} (UTC)"


def verdict(valid: bool, finished: bool) -> Literal["pass", "fail", "undetermined"]:
    """Of the test's validity. These methods set no limit on the product."""
    if valid:
        return "pass"
    return "fail" if finished else "undetermined"


def particulars_table(title: str, items: Mapping[str, str]) -> Table:
    """Every item that a standard asks of a report, so that one left out shows."""
    return Table(title=title, columns=["Item", "Entry"], rows=[[k, v or "not stated"] for k, v in items.items()])
