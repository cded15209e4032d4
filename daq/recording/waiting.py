"""What waits in memory for the disk."""

from dataclasses import dataclass

from daq.pipeline import Event
from daq.recording.batch import Batch
from daq.recording.format import Head
from daq.recording.housekeeping import is_about_a_run


@dataclass
class Opening:
    """The order to begin a new file."""

    head: Head
    checkpoint: bytes

    @property
    def size(self) -> int:
        return len(self.checkpoint)


@dataclass
class Loss:
    """Stands for what was given up, until `now`."""

    now: int
    events: list[Event]
    """Those that the manifests still need."""
    size: int = 0


Item = Opening | Batch | Loss


def give_up_oldest(queue: list[Item], first: int) -> int:
    """Drop items from `first` up to the next checkpoint, from which the rest can be replayed. Returns their size."""
    size = 0
    events: list[Event] = []
    for index in range(first, len(queue)):
        item = queue[index]
        if isinstance(item, Opening) and size:
            queue[first:index] = [Loss(item.head.start, events)]
            return size
        size += item.size
        if not isinstance(item, Opening):
            events += filter(is_about_a_run, item.events)
    return 0
