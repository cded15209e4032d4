"""Computes a bench's test anew, in other blocks and with a restart after each."""

from daq.pipeline import Pipeline, checkpoint
from simulators.bench import EPOCH


def with_restarts(bench, station, every):
    """Gives the last pipeline, and the station's values block by block. `every` is in microseconds."""
    commands = [(event.time, event.data["command"]) for event in bench.events if "command" in event.data]
    pipeline = Pipeline(bench.plant.rig, EPOCH + 1, boot="bench")
    frames = []
    for now in [*range(EPOCH + 1, bench.now, every), bench.now - 1]:
        for block in bench.blocks:
            pipeline.feed(block.part((block.time > pipeline.now) & (block.time <= now)))
        while commands and commands[0][0] <= now:
            time, command = commands.pop(0)
            pipeline.command(command, time)
        frames += [block.values for block in pipeline.advance(now).frames if block.source == station]
        saved = checkpoint.save(pipeline)
        pipeline = Pipeline(bench.plant.rig, now, boot="bench")
        checkpoint.restore(pipeline, saved)
    return pipeline, frames
