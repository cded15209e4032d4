"""The operator's commands that every rig has. Stations add their own."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StringConstraints

from daq.stations import Command
from drivers.settings import PositiveDuration, Quantity, Settings, written

Text = Annotated[str, StringConstraints(max_length=2000)]
Label = Annotated[str, StringConstraints(max_length=200)]


class Origin(Settings):
    """Who gave a command, and by which route."""

    by: Label = ""
    route: Label = ""
    run: Label = ""
    """The id that a `start` keeps when a run is computed again for a revision."""


class Start(Command):
    """Start a run."""

    specimen: Label = ""
    """What is tested."""
    operator: Label = ""
    """Who runs the test."""
    fields: dict[Label, Annotated[Text, BeforeValidator(str)]] = Field(default_factory=dict, max_length=100)
    """Anything else for the report, by name."""
    settings: dict[Label, Any] = Field(default_factory=dict, max_length=100)
    """Constants and criteria for this run alone, by `station.key`."""


class Arm(Start):
    """Start a run as soon as the rig's condition is met."""


class Disarm(Command):
    """Stop waiting for the rig's condition."""


class Reload(Command):
    """Take up the edited rig file."""

    preview: bool = False
    """Only say what would change."""
    hash: str | None = None
    """From a preview: refuse if the file has been edited again since."""


class Stop(Command):
    """Stop the run."""


class Mark(Command):
    """Note an observation."""

    text: Text = Field(min_length=1)
    """What was seen."""


class Zero(Command):
    """Take a channel's present reading as its zero."""

    channel: str
    """The channel."""
    value: Quantity | None = None
    """What it should read, if that is not zero."""


class Span(Command):
    """Take a channel's present reading as that of a reference, such as a span gas."""

    channel: str
    """The channel."""
    value: Quantity
    """What it should read, such as `20.95 %`."""


class Unzero(Command):
    """Forget a channel's zero and span."""

    channel: str
    """The channel."""


class Ack(Command):
    """Acknowledge an alarm."""

    alarm: str | None = None
    """Its name; all alarms if none is given."""


class Shelve(Command):
    """Silence an alarm for a time."""

    alarm: str
    """Its name."""
    duration: PositiveDuration = Field(default=written("30 min"), le=86400)
    """At most 24 h."""
    reason: Text = ""
    """Why, for the journal."""


class Unshelve(Command):
    """End an alarm's shelving."""

    alarm: str
    """Its name."""


COMMANDS: dict[str, type[Command]] = {
    model.__name__.lower(): model
    for model in (Start, Arm, Disarm, Stop, Mark, Zero, Span, Unzero, Ack, Shelve, Unshelve, Reload)
}
