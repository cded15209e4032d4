"""Makes a release's fixtures. Run it once, with that release installed: `python tests/released/make.py`.

Each archive holds `sealed/` (a whole run with a checkpoint in its middle), `open/` (the same test, cut off in
mid-run), in `exported.json` digests of the release's export of the sealed run, and in `carried-on.json` the results
that the release gave when it was started again on `open/` with the rest of the samples.
"""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from pathlib import Path

import tomlkit

import daq
from daq.recording import record
from daq.rig import parse_rig
from daq.rig.examples import examples
from simulators import Bench, load_scenario
from simulators.bench import EPOCH

sys.path.insert(0, str(Path(__file__).parent))
from interface import digests, interface

SECOND = 1_000_000
DOWN_FOR = 5  # seconds between the cut and the restart


def hood(bench):
    bench.run(20)
    bench.command("learn", name="clean", duration="10 s")
    bench.run(50)
    bench.command("correct", factor=1.05)
    bench.command("start", specimen="Crib", operator="Operator", fields={"client": "Simulated"})
    bench.plant.set("exhaust.fire", "2 MW", 20.0)
    bench.run(100)
    bench.command("mark", text="Collapse")
    bench.plant.set("exhaust.fire", "0 MW", 10.0)
    bench.run(30)
    bench.command("stop")
    bench.run(30)


def damper(bench):
    bench.run(400)
    bench.command("exclude", station="insulation", channel="face_2", reason="Loose pad")
    bench.run(590)


def smoke_duct(bench):
    bench.run(1140)
    bench.command("stop")
    bench.run(30)


# The example, whether its scenario is played, what else happens, and the second at which `open/` is cut off.
TESTS = {
    "hood": (False, hood, 140),
    "nist-3mw": (True, lambda bench: bench.run(1140), 600),
    "damper": (True, damper, 600),
    "smoke-duct": (True, smoke_duct, 1050),
    "valve": (True, lambda bench: bench.run(460), 342),
    "bomb": (True, lambda bench: bench.run(4570), 2280),
}


def small_rig(name, cut):
    """The example at no more than 2 Hz, with a new file, and so a checkpoint, shortly before the cut."""
    table = tomllib.loads(examples()[name].read_text("utf-8"))
    for part in (*table["devices"].values(), *table["stations"].values()):
        if part.get("rate") in ("2 Hz", "5 Hz", "10 Hz"):
            part["rate"] = "2 Hz" if name in ("hood", "valve") else "1 Hz"
    table["recording"] = {"rotate_after": f"{int(cut * 0.8)} s"}
    table.setdefault("simulation", {})["active"] = True
    return parse_rig(tomlkit.dumps(table))


def between(blocks, start, stop):
    for block in sorted(blocks, key=lambda block: block.arrived[0]):
        first, end = block.arrived.searchsorted([start, stop], "right")
        if end > first:
            yield block.part(slice(first, end))


def make(name, folder):
    scripted, play, cut_at = TESTS[name]
    rig = small_rig(name, cut_at)
    scenario = load_scenario(examples()[name].parent / "scenarios" / f"{name}.toml") if scripted else None
    bench = Bench(rig, scenario, seed=1)
    play(bench)
    cut = EPOCH + cut_at * SECOND
    again = cut + DOWN_FOR * SECOND

    def write(part, start, stop):
        blocks = sorted(between(bench.blocks, start, stop), key=lambda block: block.arrived[0])
        events = [event for event in bench.events if start < event.time <= stop]
        return record(rig, folder / part, blocks, events, start=start + 1, stop=stop, step=30)

    write("sealed", EPOCH, bench.now)
    write("open", EPOCH, cut)
    shutil.copytree(folder / "open", folder / "carried")
    results = write("carried", again, bench.now).run("last").results
    shutil.rmtree(folder / "carried")
    carried = {"again": again, "stop": bench.now, "results": results}
    (folder / "carried-on.json").write_text(json.dumps(carried, indent=1))
    export = ["export", "sealed", "--run", "last", "--out", "export.jsonl"]
    subprocess.run([sys.executable, "-m", "daq", *export], cwd=folder, check=True, capture_output=True)
    (folder / "exported.json").write_text(json.dumps(digests(folder / "export.jsonl"), indent=1))
    (folder / "export.jsonl").unlink()


def is_promised(line, manual):
    """Of these classes, only the members that the manual names are public."""
    match = re.match(r"python [\w.]*\.(?:Recording|RunInfo|Boot|Bench|Simulation|Ticks)\.(\w+)", line)
    built_by_the_service = re.match(r"python [\w.]*\.(?:RunInfo|Boot|Ticks)\(", line)
    return not built_by_the_service and (not match or re.search(rf"[`.]{match[1]}\b", manual))


def without_owner(entry):
    return None if entry.name.endswith(".lock") else entry.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    out = Path(__file__).parent / daq.__version__
    if any(out.glob("*")):
        sys.exit(f"{out} exists. The fixtures of a release are never made again.")
    out.mkdir(exist_ok=True)
    manual = " ".join(page.read_text("utf-8") for page in (out.parents[2] / "docs").rglob("*.md"))
    promised = [line for line in sorted(interface()) if is_promised(line, manual)]
    (out / "interface.txt").write_text("\n".join(promised) + "\n", "utf-8")
    for name in TESTS:
        with tempfile.TemporaryDirectory() as scratch, tarfile.open(out / f"{name}.tar.xz", "w:xz") as archive:
            make(name, Path(scratch))
            archive.add(scratch, name, filter=without_owner)


if __name__ == "__main__":
    main()
