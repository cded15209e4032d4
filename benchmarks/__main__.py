"""Runs the named benchmarks, or all but the long ones: `python3 run.py bench [NAME ...]`."""

import platform
import sys
from importlib import import_module
from pathlib import Path

import psutil

LONG = {"soak", "campaign_flow", "campaign_verdicts", "power_cuts"}
SEPARATE = LONG | {"validation"}  # which rewrites the manual's plots
known = [file.stem for file in sorted(Path(__file__).parent.glob("[a-z]*.py"))]
names = sys.argv[1:] or [name for name in known if name not in SEPARATE]
if unknown := sorted(set(names) - set(known)):
    sys.exit(f"There is no benchmark {unknown[0]!r}. Choose from: {', '.join(known)}.")
print(f"{platform.system()} {platform.machine()}, {psutil.cpu_count()} cores, Python {platform.python_version()}")
for name in names:
    benchmark = import_module(f"benchmarks.{name}")
    print(f"\n== {name}: {benchmark.__doc__.splitlines()[0]}", flush=True)
    benchmark.run()
