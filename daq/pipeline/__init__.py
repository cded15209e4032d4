"""From raw blocks and commands to frames, alarms and events. No clock, no I/O."""

from daq.pipeline.core import Pipeline
from daq.pipeline.results import Event, FrameBlock, Results
from daq.pipeline.sources import Timing
from daq.stations.runs import Run

__all__ = ["Event", "FrameBlock", "Pipeline", "Results", "Run", "Timing"]
