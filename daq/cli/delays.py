"""`fluedaq delays`."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from daq.cli.reading import reads_a_file
from daq.importers import ReadOptions
from daq.methods.burner import BurnerSettings
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.physics.step_response import estimate_delay, find_steps
from daq.pipeline import FrameBlock
from daq.recording import Recording
from daq.replay import FileReplay
from daq.replay.moments import moment_in_file, seconds
from daq.rig import Rig, load_rig
from drivers.clock import SECOND
from drivers.errors import InputError, suggest
from drivers.quality import Floats

LAST = 3600 * SECOND  # what is read of a recording that has no run
MOST_SAMPLES = 5_000_000
Trace = tuple[Floats, Floats]


@reads_a_file()
def delays(
    rig: Annotated[Path, typer.Argument(help="The rig file.")],
    file: Annotated[Path, typer.Argument(help="A recording's folder or a logger's file, with burner steps in it.")],
    at: Annotated[
        list[str] | None,
        typer.Option(help="When the burner was lit, changed or shut off: in the file's time, or into the run."),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(help="The channel or station.output that shows the steps; by default the burner.")
    ] = None,
    station: Annotated[str | None, typer.Option(help="The heat release station, if there are several.")] = None,
    run: Annotated[str | None, typer.Option(help="The run of a recording; by default the last.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result for programs.")] = False,
    *,
    options: ReadOptions,
) -> None:
    """Estimate each gas analyser's delay from steps of a burner."""
    loaded = load_rig(rig)
    settings = _station(loaded, station)
    gases = [n for gas in (settings.o2, settings.co2, settings.co, settings.h2o) if gas for n in gas.names]
    gases = [name for name in gases if name in loaded.channels]
    if at and reference:
        raise InputError("give --at or --reference, not both.")
    reference = None if at else reference or _burner_signal(loaded, settings)
    places = {name: _place(loaded, name) for name in [*gases, *([reference] if reference else [])]}
    if file.is_dir():
        origin, blocks = _recorded(Recording(file), run, {source for source, _ in places.values()})
        moments = [seconds("--at", moment) for moment in at or ()]
    else:
        origin, moments, blocks = _replayed(loaded, file, options, at or [])
    traces = _traces(blocks, places, origin, file)
    steps = sorted((moment, moment) for moment in set(moments))
    if reference:
        time, signal = traces[reference]
        own = loaded.channels[reference].settings.delay if reference in loaded.channels else 0.0
        if not (steps := find_steps(time - own, signal)):
            raise InputError(
                f"{reference} shows no step in {file}. Hold each level for a minute, and change it quickly."
            )
    found = {
        name: asdict(estimate_delay(*traces[name], steps)) | {"configured": loaded.channels[name].settings.delay}
        for name in gases
    }
    if not any(result["steps"] for result in found.values()):
        raise InputError(f"no analyser answered clearly in {file}. Check the times, or use a larger and longer step.")
    print(
        json.dumps({"steps": [half for _, half in steps], "channels": found}) if as_json else _text(found, len(steps))
    )


def _station(rig: Rig, name: str | None) -> HeatReleaseSettings:
    able = {key: plan.settings for key, plan in rig.stations.items() if isinstance(plan.settings, HeatReleaseSettings)}
    if not able:
        raise InputError(f"the rig {rig.name} has no heat_release station, which would name the analysers.")
    if name is None and len(able) == 1:
        return next(iter(able.values()))
    if name not in able:
        raise InputError(f"--station must name a heat release station. {suggest(name or '', able)}")
    return able[name]


def _burner_signal(rig: Rig, settings: HeatReleaseSettings) -> str:
    """Its meter's channel if there is one, since a station's means are half a tick late."""
    if not settings.burner or not settings.burner.hrr.names:
        raise InputError("the rig has no burner. Say when it was lit with --at, or name its signal with --reference.")
    output = settings.burner.hrr.names[0]
    plan = rig.stations.get(output.partition(".")[0])
    if (
        plan
        and isinstance(burner := plan.settings, BurnerSettings)
        and (flow := burner.mass_flow or burner.volume_flow)
    ):
        return next(iter(flow.names), output)
    return output


def _place(rig: Rig, name: str) -> tuple[str, str]:
    """The source of the frames that hold a value, and its name in them."""
    known = {channel.name: (channel.source, channel.name) for channel in rig.channels.values()}
    known |= {f"{station}.{key}": (station, key) for station, plan in rig.stations.items() for key in plan.outputs}
    if name not in known:
        raise InputError(f"there is no channel or output {name!r}. {suggest(name, known)}")
    return known[name]


def _recorded(recording: Recording, run: str | None, sources: set[str]) -> tuple[int, Iterator[FrameBlock]]:
    first, last = recording.span()
    if not run and not recording.runs():
        return first, recording.frames(last - LAST, last, sources)
    info = recording.run(run or "last")
    margin = 60 * SECOND
    return info.start, recording.frames(info.start - margin, (info.stop or last) + margin, sources)


def _replayed(
    rig: Rig, file: Path, options: ReadOptions, at: list[str]
) -> tuple[int, list[float], Iterator[FrameBlock]]:
    replay = FileReplay(rig, file, options=options)
    origin = replay.first if replay.dated else 0
    moments = [(moment_in_file("--at", moment, replay.first, replay.dated, options) - origin) / SECOND for moment in at]
    return origin, moments, (block for results in replay for block in results.frames)


def _traces(
    blocks: Iterable[FrameBlock], places: dict[str, tuple[str, str]], origin: int, file: Path
) -> dict[str, Trace]:
    """A device's frames are as measured: no delay has shifted them."""
    parts: dict[str, list[Floats]] = {name: [] for name in places}
    count = 0
    for block in blocks:
        for name, (source, key) in places.items():
            if block.source == source and key in block.names:
                parts[name].append(np.array([(block.time - origin) / SECOND, block.values[block.names.index(key)]]))
                if (count := count + len(block)) > MOST_SAMPLES:
                    raise InputError(f"{file} has over {MOST_SAMPLES:,} samples of these signals. Use a shorter test.")
    if absent := [name for name, part in parts.items() if not part]:
        raise InputError(f"{file} has no values of {absent[0]}. Use the rig with which it was recorded.")
    return {name: (whole[0], whole[1]) for name, whole in ((name, np.hstack(part)) for name, part in parts.items())}


def _text(found: dict[str, dict[str, Any]], steps: int) -> str:
    wide = max(7, *map(len, found))
    lines = [f"{'Channel':<{wide}}  Delay [s]  Spread [s]  10-90 % [s]  Steps  In the rig [s]"]
    notes = []
    for name, result in found.items():
        delay, spread, rise = ("-" if result[k] is None else f"{result[k]:.1f}" for k in ("delay", "spread", "rise"))
        used = f"{result['steps']}/{steps}"
        lines.append(f"{name:<{wide}}  {delay:>9}  {spread:>10}  {rise:>11}  {used:>5}  {result['configured']:>14g}")
        if not result["steps"]:
            notes.append(f"{name} did not change clearly. A clean flame makes little CO: use CO2's delay for it.")
        elif result["delay"] < -0.5:
            notes.append(f"{name} answered before the step. Check --at, or the reference's own delay.")
        else:
            notes.append(f'[channels.{name}]  delay = "{max(0.0, result["delay"]):.1f} s"')
    return "\n".join([*lines, "", *notes])
