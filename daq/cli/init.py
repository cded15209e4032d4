"""`fluedaq init`."""

import json
import re
from pathlib import Path
from typing import Annotated

import typer

from daq.rig import parse_rig
from daq.rig.examples import example, examples
from daq.rig.text import read_text
from drivers.errors import InputError


def init(
    name: Annotated[str, typer.Argument(help="The rig's name. NAME.toml is written.")],
    like: Annotated[
        str | None, typer.Option(help=f"The example to start from: {', '.join(examples())}. By default NAME, or hood.")
    ] = None,
) -> None:
    """Write a commented example rig to start from, with its channel list if it has one."""
    file = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
    source = example(like or (file.stem if file.stem in examples() else "hood"))
    text = re.sub(r'(?m)^name = ".*"', lambda _: f"name = {_quoted(file.stem)}", read_text(source), count=1)
    rig = parse_rig(text, str(file), source.parent)
    lists = {}
    for listed in rig.lists:  # named after the new rig, so that two rigs in a folder do not share one
        own = file.with_name(listed.name.replace(source.stem, file.stem, 1))
        text = text.replace(_quoted(listed.name), _quoted(own.name))
        lists[own] = read_text(listed)
    for path in (file, *lists):
        if path.exists():
            raise InputError(f"{path} exists already. Choose another name, or move it away.")
    for path, content in {file: text, **lists}.items():
        _write(path, content)
    written = " and ".join(str(path) for path in (file, *lists))
    trial = f"`fluedaq sim {file}`" if rig.devices else f"`fluedaq replay {file} FILE --out results.csv`"
    print(f"Wrote {written}. After editing, try `fluedaq check {file}` and {trial}.")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _write(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as out:
            out.write(text)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
