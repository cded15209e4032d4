"""Feeds a recorded file to a pipeline with commands of the caller's choosing, and gathers what a file would hold."""

from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

from daq.pipeline import Event, Pipeline, Results
from daq.recording.batch import Batch
from daq.recording.rewiring import Rewiring
from daq.recording.segment import Segment
from drivers.errors import InputError


class Given(NamedTuple):
    """A command, or a change of one of the service's alarms, as the recording holds it."""

    time: int
    kind: str
    content: Any
    needed: bool = False
    """Whether its refusal ends the work. Otherwise that is only noted."""


def recorded_commands(segment: Segment) -> list[Given]:
    return [Given(*command) for command in segment.commands(0, segment.end())]


def feed(segment: Segment, pipeline: Pipeline, waiting: deque[Given], until: int) -> Iterator[Batch]:
    """The pipeline stands at the file's start, and is left at `until`. Commands are taken from `waiting`."""
    boot = segment.head.boot
    rewiring = None if pipeline.rig.text == boot.rig_text else Rewiring(boot, pipeline.rig)
    for reached, blocks in chain(segment.raw(0, segment.end(), "batch"), [(until, [])]):
        batch = Batch(min(reached, until))
        for block in blocks:
            for fitted in rewiring(block) if rewiring else [block]:
                pipeline.feed(fitted)
                batch.raw.setdefault(fitted.device, []).append(fitted)
        while waiting and waiting[0].time <= batch.now:
            _give(waiting.popleft(), pipeline, batch)
        gather(pipeline.advance(batch.now), batch)
        yield batch
        if reached >= until:
            return


def gather(results: Results, batch: Batch) -> None:
    for block in results.frames:
        batch.frames.setdefault(block.source, []).append(block)
    batch.alarms += results.alarms
    batch.events += results.events


def _give(given: Given, pipeline: Pipeline, batch: Batch) -> None:
    time, kind, content, needed = given
    try:
        if kind == "condition":
            pipeline.condition(content["name"], content["active"], content["message"], time, content["priority"])
        elif time > pipeline.now:
            pipeline.command(content, time)
        else:
            raise InputError("nothing is recorded at that time.")
    except InputError as error:
        if needed:
            raise InputError(f"{content.get('command')} is refused: {error}") from None
        text = f"This revision refuses the recorded command {content['command']}: {error}"
        pipeline.tell(Event(time, "refused", text, None, pipeline.operator.elapsed(time), {"refused": content}))
    else:
        batch.commands.append((time, kind, content))
