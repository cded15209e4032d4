"""A pipeline's whole state as bytes: a zip of numpy arrays, one of which holds JSON. Nothing is pickled.

A checkpoint, and the blocks and commands since, give the state at a crash again exactly.
"""

import io
import json
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import ValidationError

from daq.pipeline.buffer import Buffer
from daq.pipeline.core import Pipeline
from daq.pipeline.runs import Run
from daq.pipeline.sources import next_multiple

PARTS = ("time", "arrived", "values", "flags")


def _buffers(pipeline: Pipeline) -> dict[str, tuple[Buffer, str]]:
    """Each buffer, with what has to be the same for its contents to be used again."""
    buffers = {}
    for name, source in pipeline.sources.items():
        buffers[name] = source.buffer, repr([(channel.name, channel.response) for channel in source.channels])
    for name, runner in pipeline.runners.items():
        for output, buffer in runner.buffers.items():
            buffers[f"{name}.{output}"] = buffer, repr(runner.inputs.sources)
    return buffers


def save(pipeline: Pipeline) -> bytes:
    """Call it straight after `advance`. Blocks that are still queued are not included."""
    arrays: dict[str, Any] = {}
    buffers = _buffers(pipeline)
    for name, (buffer, _) in buffers.items():
        buffer.trim()
        arrays |= {f"{name}:{part}": getattr(buffer, part) for part in PARTS}
    state = {
        "now": pipeline.now,
        "boot": pipeline.boot,
        "seq": pipeline.seq,
        "runs": [asdict(run) for run in pipeline.operator.runs],
        "closed": pipeline.operator.closed and asdict(pipeline.operator.closed),
        "limits": {name: (alarm.beyond, alarm.since) for name, alarm in pipeline.limits.items()},
        "zeros": pipeline.zeros.points,
        "alarms": pipeline.board.snapshot(),
        "buffers": {name: layout for name, (_, layout) in buffers.items()},
        "sources": {
            name: s.snapshot() | pipeline.device_frames[name].snapshot() for name, s in pipeline.sources.items()
        },
        "stations": {
            name: {
                "method": runner.station.settings.method,
                "state": runner.station.state.model_dump_json(),
                "next": runner.next,
                "after_gap": runner.after_gap,
                "run": runner.run,
                "finished": runner.finished,
                "sources": runner.inputs.sources,
                "budgets": {output: budget.sums.tolist() for output, budget in runner.budgets.items()},
            }
            for name, runner in pipeline.runners.items()
        },
    }
    file = io.BytesIO()
    np.savez(file, state=np.frombuffer(json.dumps(state).encode(), np.uint8), **arrays)
    return file.getvalue()


def restore(pipeline: Pipeline, data: bytes) -> None:
    """Put a new pipeline in the saved state. If its rig has changed, whatever still fits is kept.

    Frames go on counting only if the pipeline has the saved boot.
    """
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        state = json.loads(arrays["state"].tobytes())
        for name, (buffer, layout) in _buffers(pipeline).items():
            if state["buffers"].get(name) == layout:
                buffer.append(*(arrays[f"{name}:{part}"] for part in PARTS))
    pipeline.rewind(now := state["now"])
    if state["boot"] == pipeline.boot:
        pipeline.seq |= {name: count for name, count in state["seq"].items() if name in pipeline.seq}
    pipeline.operator.runs[:] = [Run(**run) for run in state["runs"]]
    pipeline.operator.closed = state["closed"] and Run(**state["closed"])
    for name, alarm in pipeline.limits.items():
        alarm.beyond, alarm.since = state["limits"].get(name, (False, now))
    for name, points in state["zeros"].items():
        if name in pipeline.rig.channels:
            pipeline.zeros.apply(name, points)
    _restore_alarms(pipeline, state["alarms"])
    for name, source in pipeline.sources.items():
        if name in state["sources"]:
            source.restore(state["sources"][name])
            pipeline.device_frames[name].restore(state["sources"][name])
    layouts = " ".join(state["buffers"].values())
    rescaled = [name for name, c in pipeline.rig.channels.items() if repr((name, c.response)) not in layouts]
    for name, runner in pipeline.runners.items():
        saved = state["stations"].get(name)
        runner.next = next_multiple(runner.period, saved["next"] if saved else now + 1)
        if not saved or saved["method"] != runner.station.settings.method:
            continue
        try:
            runner.station.state = runner.station.state_model.model_validate_json(saved["state"])
        except ValidationError:
            continue
        runner.after_gap, runner.run, runner.finished = saved["after_gap"], saved["run"], saved["finished"]
        for output, budget in runner.budgets.items():
            if saved["sources"] == runner.inputs.sources and output in saved["budgets"]:
                budget.sums = np.array(saved["budgets"][output])
        for channel in rescaled:
            runner.station.corrected(channel, now)


def _restore_alarms(pipeline: Pipeline, saved: list[dict[str, Any]]) -> None:
    """An alarm that this rig could never clear again is dropped."""
    possible = {*pipeline.board.states, *(f"{name}.fault" for name in pipeline.rig.channels)}
    pipeline.board.restore([s for s in saved if s["name"] in possible or s["name"].startswith("service.")])
