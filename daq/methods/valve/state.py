"""What the valve station remembers: the test under way, and the empty tubes' series."""

import ast
from typing import Any

from pydantic import Field

from daq.methods.valve.points import Point
from daq.methods.valve.watch import Capture, Recent
from daq.stations import Procedure, State


class ValveTest(Procedure):
    points: list[Point] = Field(default_factory=list)
    on_tubes: bool = False
    opening: float | None = None
    capture: Capture | None = None


class TubeSeries(State):
    points: list[Point] = Field(default_factory=list)
    started: int | None = None
    """Of the run that measured it."""
    setup: list[float] = Field(default_factory=list)
    """The rig's diameter then, and each flow, loss and temperature in its `tubes`. If they change, so did the tubes."""


class ValveState(State):
    test: ValveTest = Field(default_factory=ValveTest)
    tubes: TubeSeries = Field(default_factory=TubeSeries)
    recent: Recent = Field(default_factory=Recent)
    cavitating: bool = False

    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        """Revision 1 held the setup as the text of a tuple."""
        setup = []
        if text := saved["tubes"]["setup"]:
            diameter, given = ast.literal_eval(text)
            setup = [diameter, *(number for point in given for number in point)]
        saved["tubes"]["setup"] = setup
        return saved
