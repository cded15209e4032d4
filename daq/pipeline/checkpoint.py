"""A pipeline's whole state as bytes: a zip of numpy arrays, one of which holds JSON. Nothing is pickled.

A checkpoint, and the blocks and commands since, give the state at a crash again exactly. A key that is added here
needs a default when it is read, for the checkpoints of earlier releases.
"""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from daq.pipeline.buffer import Buffer
from daq.pipeline.core import Pipeline
from daq.pipeline.fingerprints import fingerprint, text_of_0_1_0
from daq.pipeline.runner import Runner
from daq.pipeline.sources import Source, Timing

PARTS = ("time", "arrived", "values", "flags")
Saved = Mapping[str, Any]


def save(pipeline: Pipeline) -> bytes:
    """Call it straight after `advance`. Blocks that are still queued are not included."""
    arrays: dict[str, Any] = {}
    for name, buffer in _buffers(pipeline).items():
        buffer.trim()
        arrays |= {f"{name}:{part}": getattr(buffer, part) for part in PARTS}
    sources = {}
    for name, source in pipeline.sources.items():
        channels = {channel.name: fingerprint(channel) for channel in source.channels}
        sources[name] = source.snapshot() | pipeline.device_frames[name].snapshot() | {"channels": channels}
    state = {
        "now": pipeline.now,
        "boot": pipeline.boot,
        "seq": pipeline.seq,
        **pipeline.operator.snapshot(),
        "limits": {name: (alarm.beyond, alarm.since) for name, alarm in pipeline.limits.items()},
        "zeros": pipeline.zeros.points,
        "stations": {name: runner.save() for name, runner in pipeline.runners.items()},
        "alarms": pipeline.board.snapshot(),
        "sources": sources,
        "timing": {
            name: source.timing.numbers() for name, source in pipeline.sources.items() if not source.timing.live
        },
    }
    return pack(state, arrays)


def pack(state: Saved, arrays: Saved) -> bytes:
    file = io.BytesIO()
    np.savez(file, state=np.frombuffer(json.dumps(state).encode(), np.uint8), **arrays)
    return file.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    """A checkpoint's JSON, and its arrays by name."""
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop("state").tobytes()), arrays


def timing(data: bytes) -> dict[str, Timing]:
    """Of the sources that were read from a file, for a pipeline that is to take up this checkpoint."""
    with np.load(io.BytesIO(data), allow_pickle=False) as file:
        state = json.loads(file["state"].tobytes())
    return {name: Timing(**numbers, live=False) for name, numbers in state.get("timing", {}).items()}


def restore(pipeline: Pipeline, data: bytes) -> list[str]:
    """Put a new pipeline in the saved state. If its rig has changed, whatever still fits is kept.

    Returns a sentence for each station whose state does not fit its method. Frames go on counting only if the
    pipeline has the saved boot.
    """
    state, arrays = unpack(data)
    rescaled = []
    for source in pipeline.sources.values():
        rescaled += _restore_samples(source, state, arrays)
    for runner in pipeline.runners.values():
        _restore_outputs(runner, state, arrays)
    now = state["now"]
    pipeline.rewind(now)
    if state["boot"] == pipeline.boot:
        pipeline.seq |= {name: count for name, count in state["seq"].items() if name in pipeline.seq}
    pipeline.operator.restore(state)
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
    losses = []
    for name, runner in pipeline.runners.items():
        losses.append(runner.restore(state["stations"].get(name), now))
        for channel in rescaled if name in state["stations"] else ():
            runner.corrected(channel, now)
    return [sentence for sentence in losses if sentence]


def _buffers(pipeline: Pipeline) -> dict[str, Buffer]:
    buffers = {name: source.buffer for name, source in pipeline.sources.items()}
    for name, runner in pipeline.runners.items():
        buffers |= {f"{name}.{output}": buffer for output, buffer in runner.frames.buffers.items()}
    return buffers


def _restore_samples(source: Source, state: Saved, arrays: Saved) -> list[str]:
    """Fill a device's buffer if its channels are as they were. Returns those that are new, or scaled otherwise."""
    if "buffers" in state:
        texts = {channel.name: text_of_0_1_0(channel) for channel in source.channels}
        every_text = " ".join(state["buffers"].values())
        rescaled = [name for name, text in texts.items() if text not in every_text]
        same = state["buffers"].get(source.name) == f"[{', '.join(texts.values())}]"
    else:
        before = {name: found for saved in state["sources"].values() for name, found in saved["channels"].items()}
        rescaled = [channel.name for channel in source.channels if before.get(channel.name) != fingerprint(channel)]
        same = not rescaled and tuple(state["sources"].get(source.name, {}).get("channels", ())) == source.names
    if same:
        source.buffer.append(*(arrays[f"{source.name}:{part}"] for part in PARTS))
    return rescaled


def _restore_outputs(runner: Runner, state: Saved, arrays: Saved) -> None:
    """Fill the buffers that other stations read. Sources of error go by name, since a method may gain one."""
    saved = state["stations"].get(runner.name)
    if not saved or saved["method"] != runner.settings.method:
        return
    rows = {source: row for row, source in enumerate(saved["sources"], 1)}
    if not rows.keys() <= set(runner.inputs.sources):
        return
    for output, buffer in runner.frames.buffers.items():
        if f"{runner.name}.{output}:time" not in arrays:
            continue
        time, arrived, values, flags = (arrays[f"{runner.name}.{output}:{part}"] for part in PARTS)
        no_nudge = 0 * values[0]  # missing where the value is
        nudges = [values[rows[source]] if source in rows else no_nudge for source in runner.inputs.sources]
        buffer.append(time, arrived, np.array([values[0], *nudges]), flags[0])


def _restore_alarms(pipeline: Pipeline, saved: list[dict[str, Any]]) -> None:
    """An alarm that this rig could never clear again is dropped."""
    possible = set(pipeline.board.states)
    possible |= {f"{name}.fault" for name in pipeline.rig.channels}
    possible |= {f"{name}.{alarm}" for name in pipeline.runners for alarm in ("error", "state-lost")}
    kept = [alarm for alarm in saved if alarm["name"] in possible or alarm["name"].startswith("service.")]
    pipeline.board.restore(kept)
