"""Sends one file's samples and commands through a pipeline again."""

from collections import deque
from collections.abc import Iterator
from itertools import chain
from typing import Any
from zipfile import BadZipFile

from daq.pipeline import Event, Pipeline, Results, checkpoint
from daq.recording.rewiring import Rewiring
from daq.recording.segment import Segment
from daq.rig import Rig, parse_rig
from drivers.clock import SECOND
from drivers.errors import InputError

STRIDE = 300 * SECOND  # the most that one `Results` covers
Commands = deque[tuple[int, str, Any]]


def own_rig(segment: Segment) -> Rig:
    return parse_rig(segment.head.boot.rig_text, f"the rig recorded in {segment.path}")


def restored(segment: Segment, rig: Rig) -> Pipeline:
    """A pipeline in the state in which a file begins."""
    saved = segment.checkpoint()
    try:
        pipeline = Pipeline(rig, segment.start + 1, segment.boot, checkpoint.timing(saved))
        for loss in checkpoint.restore(pipeline, saved):
            pipeline.tell(Event(segment.start + 1, "replay", loss))
    except InputError:
        raise
    except (BadZipFile, EOFError, KeyError, ValueError) as error:
        raise InputError(f"{segment.path}: its checkpoint cannot be read ({error}). Restore it from a copy.") from None
    if rig.text != segment.head.boot.rig_text:
        _rewire_zeros(pipeline, Rewiring(segment.head.boot, rig))
    return pipeline


def _rewire_zeros(pipeline: Pipeline, rewiring: Rewiring) -> None:
    for name, points in list(pipeline.zeros.points.items()):
        channel = pipeline.rig.channels[name]
        rewired = {kind: [rewiring.raw(channel, signal), *rest] for kind, (signal, *rest) in points.items()}
        pipeline.zeros.apply(name, rewired)


def play(segment: Segment, pipeline: Pipeline) -> Iterator[Results]:
    """Feed one file to a pipeline that stands at its start."""
    end = segment.end()
    rewiring = None
    if pipeline.rig.text != segment.head.boot.rig_text:
        rewiring = Rewiring(segment.head.boot, pipeline.rig)
    commands = deque(segment.commands(0, end))
    for until, blocks in chain(segment.raw(0, end, "batch"), [(end, [])]):
        if rewiring:
            blocks = [fitted for block in blocks for fitted in rewiring(block)]
        for block in blocks:
            pipeline.feed(block)
        while pipeline.now + STRIDE < until:
            yield _advance(pipeline, commands, pipeline.now + STRIDE)
        yield _advance(pipeline, commands, until)


def _advance(pipeline: Pipeline, commands: Commands, until: int) -> Results:
    refused = []
    while commands and commands[0][0] <= until:
        refused += _carry_out(pipeline, *commands.popleft())
    results = pipeline.advance(until)
    results.events += refused
    return results


def _carry_out(pipeline: Pipeline, time: int, kind: str, content: Any) -> list[Event]:
    if kind == "condition":
        priority = content.get("priority", "high")
        pipeline.condition(content["name"], content["active"], content.get("message", ""), time, priority)
        return []
    try:
        pipeline.command(content, time)
    except InputError as error:
        text = f"This rig refuses the recorded command {content['command']}: {error}"
        return [Event(time, "refused", text, None, pipeline.operator.elapsed(time), {"refused": content})]
    return []
