"""A third party's method, which tests change as a later release of it might."""

from importlib.metadata import EntryPoint
from typing import Annotated, ClassVar

import numpy as np

from daq.pipeline import Pipeline
from daq.rig import FILE
from daq.stations import (
    Alarm,
    Command,
    CommandRefused,
    Constant,
    Fixed,
    Input,
    Output,
    Signal,
    State,
    Station,
    StationSettings,
    Summary,
    Takes,
)
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.plugins import registered
from tests.support import columns, rig_of


class CounterSettings(StationSettings):
    mass: Annotated[Input, Takes("kg")]
    factor: Annotated[Constant, Fixed("1")]
    """Multiplies each reading."""


class Sum(State):
    total: float = 0.0
    offset: float = 0.0


class Offset(Command):
    """Add this to each reading."""

    by: float


class Counter(Station):
    """Adds up its readings over a run."""

    settings_model = CounterSettings
    state_model = Sum
    commands: ClassVar = {"offset": Offset}

    def outputs(self):
        return {"mass": Output("kg", "The reading", budget=True)}

    def alarms(self):
        return {"heavy": Alarm("It is heavy")}

    def compute(self, ticks):
        mass = ticks[self.settings.mass]
        value = mass.value * ticks[self.settings.factor].value + self.state.offset
        if ticks.run:
            self.state.total += float(value[0].sum())
        return {"mass": Signal(value, mass.flags)}

    def start_run(self, past):
        self.state.total = 0.0

    def execute(self, command, past):
        self.state.offset = command.by
        if command.by < 0:
            raise CommandRefused("an offset is not negative.")
        return f"The offset is {1 / (1 / command.by):g}."

    def summary(self):
        data = {"total": self.state.total, "factor": self.settings.factor.value}
        return Summary(title="Sum", verdict="pass", data=data)


class Installed(EntryPoint):
    def load(self):
        return self.method


def install(monkeypatch, **methods):
    for name, method in methods.items():
        point = Installed(name, "", "fluedaq.methods")
        vars(point)["method"] = method
        monkeypatch.setitem(registered("methods"), name, point)


def counters(more="", factor="1", **methods):
    """A rig with a station for each keyword, whose value is its method."""
    table = '[stations.{}]\nmethod = "{}"\nmass = "scale"\nfactor = {}\n'
    return rig_of(columns(scale="kg") + "".join(table.format(*pair, factor) for pair in methods.items()) + more)


def weighing(rig, start=0, stop=100, mass=2.0):
    """A pipeline that has been fed a reading for each second, and has computed nothing yet."""
    pipeline = Pipeline(rig, start * SECOND)
    time = np.arange(start, stop + 1) * SECOND
    values = np.full((1, len(time)), mass)
    pipeline.feed(RawBlock(FILE, time, time, values, np.zeros(values.shape, np.int64)))
    return pipeline
