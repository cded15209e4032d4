"""Records all that goes into the pipeline and comes out of it, reads it back, and replays it."""

from daq.recording.format import Boot
from daq.recording.manifest import RunInfo
from daq.recording.offline import record
from daq.recording.reading import Recording
from daq.recording.replaying import replay

__all__ = ["Boot", "Recording", "RunInfo", "record", "replay"]
