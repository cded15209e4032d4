"""From a rig file to a `Rig`, reporting every problem at once."""

from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from daq.rig.expansion import Expansion
from daq.rig.model import Rig
from daq.rig.origins import relocate
from daq.rig.problems import Problems
from daq.rig.replay import check_header_paths
from daq.rig.resolving import Resolver
from daq.rig.run_settings import check_run
from daq.rig.text import parse_toml, plain_spaces, read_text
from daq.rig.toml_text import rig_text
from daq.rig.top_level import RigFile


def load_rig(path: str | PathLike[str]) -> Rig:
    """Read and check a rig file. Raises `RigError`."""
    file = Path(path)
    rig = parse_rig(read_text(file), str(file), file.resolve().parent)
    return replace(rig, file=file.resolve())


def parse_rig(text: str, file: str = "rig", folder: Path = Path()) -> Rig:
    """Check the text of a rig file. `file` is its name in messages. Raises `RigError`."""
    text = plain_spaces(text)
    problems = Problems(file)
    expansion = Expansion(parse_toml(text, file), folder, problems)
    data = expansion.data
    if expansion.changed:
        text = rig_text(data)
    problems.relocate = partial(relocate, origins=expansion.origins)

    top = problems.validate(RigFile, data)
    resolved = Resolver(data, problems)
    if not data.get("channels") and not data.get("stations"):
        problems.add("channels", "the rig has none. `fluedaq init` writes an example to start from.")
    problems.check()
    assert top is not None
    rig = Rig(
        top.name,
        top.description,
        text,
        folder,
        top.mqtt,
        top.web,
        top.recording,
        resolved.devices,
        resolved.channels,
        resolved.stations,
        resolved.alarms,
        resolved.redundant,
        top.simulation,
        top.run,
        report=top.report,
        replay=top.replay,
        sparkplug=top.sparkplug,
        outputs=top.outputs,
        lists=expansion.lists,
    )
    check_run(rig, problems)
    check_header_paths(top.replay, data, problems)
    problems.check()
    return rig
