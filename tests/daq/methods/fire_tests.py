"""Drives a rig of column channels second by second, with commands, restarts and any cut into blocks."""

import numpy as np

from daq.pipeline import Pipeline, Timing, checkpoint
from daq.rig import FILE
from drivers.base import RawBlock
from drivers.clock import SECOND


class Session:
    """`hold` keeps the signals for some seconds. Each is a number, or a function of the seconds since time 0."""

    def __init__(self, rig, station, cut=10_000, **signals):
        self.rig, self.name, self.cut, self.signals, self.now = rig, station, cut, signals, 0
        self.pipeline = self._pipeline()
        self.frames, self.events, self.alarms = [], [], []

    def _pipeline(self):
        return Pipeline(self.rig, 1, timing={FILE: Timing.of_file(SECOND)})

    def hold(self, seconds, **signals):
        self.signals |= signals
        for first in range(0, seconds, self.cut):
            time = self.now + 1 + np.arange(min(self.cut, seconds - first))
            given = [self.signals[channel.name] for channel in self.rig.sources[FILE]]
            values = np.array([np.broadcast_to(g(time) if callable(g) else g, len(time)) for g in given], float)
            self.pipeline.feed(RawBlock(FILE, time * SECOND, time * SECOND, values, np.zeros(values.shape, np.int64)))
            self.now = int(time[-1])
            results = self.pipeline.advance(self.now * SECOND)
            self.frames += [f for block in results.frames if block.source == self.name for f in block.frames()]
            self.events += results.events
            self.alarms += results.alarms
        return self

    def command(self, command, **arguments):
        self.pipeline.command({"command": command, **arguments}, self.now * SECOND + 1)
        return self

    def restart(self, down, rig=None):
        saved, self.rig, self.now = checkpoint.save(self.pipeline), rig or self.rig, self.now + down
        self.pipeline = self._pipeline()
        checkpoint.restore(self.pipeline, saved)
        self.pipeline.resume(self.now * SECOND + 1)
        return self

    def finish(self):
        """Stop the run, and give its final summary."""
        self.command("stop").hold(20)
        assert not [alarm for alarm in self.alarms if alarm.name.endswith(".error")]
        return self.events_of("closed")[-1].data["results"][self.name]["summary"]

    @property
    def station(self):
        return self.pipeline.runners[self.name]

    def events_of(self, kind):
        return [event for event in self.events if event.kind == kind]

    def raised(self, alarm):
        """The seconds at which an alarm came."""
        return [state.since // SECOND for state in self.alarms if state.name == f"{self.name}.{alarm}" and state.active]

    def record(self):
        return self.frames, sorted(self.events, key=lambda e: (e.time, e.kind, e.text)), self.alarms
