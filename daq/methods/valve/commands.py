"""What the operator of a valve test tells the station."""

from pydantic import Field

from daq.stations import Command, Particular


class MountTubes(Command):
    """The tubes are joined with no valve between them: the coming points measure their loss."""


class MountValve(Command):
    """The valve is mounted: the coming points are at this opening."""

    position: float | None = Field(default=None, ge=-1e6, le=1e6)
    """The opening, in the station's `opening_unit`. Leave it out for a valve that has only one."""


class TakePoint(Command):
    """Take a point from the next 10 s of flow, with repeated readings if that is not steady."""


class Discard(Command):
    """Leave a point out of the result. The report still lists it."""

    number: int | None = None
    """Its number; by default the one under way, or else the latest."""
    reason: Particular = ""
    """Why, for the report."""
