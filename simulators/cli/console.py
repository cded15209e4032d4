"""Changes typed at a running simulation."""

import asyncio
import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

from drivers.errors import InputError, suggest
from simulators.plant import Plant

MAX_LINE = 4096
HELP = """\
fault TARGET KIND [AMOUNT]   fault dp_a drift 2 Pa
clear [TARGET [KIND]]        clear dp_a
set NAME VALUE [over TIME]   set exhaust.fire 2 MW over 20 s; set dp_a free
list [TARGET]                the knobs and the faults that are on; or the faults that a target can have"""


def obey(plant: Plant, line: str) -> str:
    """Carry out one line, and return the answer. Raises `InputError`."""
    verb, *words = line.lstrip("\ufeff").replace('"', " ").replace("=", " ").split() or [""]
    match verb.lower(), words:
        case "", []:
            return ""
        case "fault", [target, kind, *amount]:
            plant.fault(target, kind, " ".join(amount) or None)
            return f"{target}: {kind}: {plant.fault_kinds[target][kind]}."
        case "clear", [] | [_] | [_, _]:
            plant.clear(*words)
            return _faults(plant)
        case "set", [name, _, *_]:
            value, _, over = " ".join(words[1:]).partition(" over ")
            plant.set(name, value, plant.ramp_time(over or "0 s"))
            return f"{name}: {value}."
        case "list", []:
            knobs = [f"{name} ({knob.unit}): {knob.description}" for name, knob in plant.knobs.items()]
            return "\n".join([*knobs, f"These can fail: {', '.join(plant.fault_kinds)}.", _faults(plant)])
        case "list", [target]:
            plant.check_fault(target)
            return "\n".join(f"{kind}: {meaning}" for kind, meaning in plant.fault_kinds[target].items())
        case "help" | "?", _:
            return HELP
        case "fault" | "clear" | "set" | "list", _:
            raise InputError(next(usage for usage in HELP.splitlines() if usage.startswith(verb.lower())))
    raise InputError(f"{verb[:40]!r} is no command. {suggest(verb, ('fault', 'clear', 'set', 'list', 'help'))}")


def _faults(plant: Plant) -> str:
    on = [f"{target} {kind}" for target, kinds in plant.world.faults.items() for kind in kinds]
    return f"Faults: {', '.join(on)}." if on else "No faults."


def hear_lines(hear: Callable[[str], None]) -> None:
    """Call `hear` on the running loop with each line of standard input, until the process ends."""
    loop = asyncio.get_running_loop()
    if sys.platform != "win32":
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)  # or reading would halt a job in a shell's background

    def listen() -> None:
        heard = b""
        with contextlib.suppress(RuntimeError):  # the loop has closed
            while True:
                try:
                    data = os.read(0, MAX_LINE)  # sys.stdin would hold a lock at the interpreter's exit
                except OSError:
                    time.sleep(1)
                    continue
                *lines, heard = (heard[-MAX_LINE:] + (data or b"\n")).split(b"\n")
                for line in lines:
                    loop.call_soon_threadsafe(hear, line.decode(errors="replace"))
                if not data:
                    return

    threading.Thread(target=listen, name="console", daemon=True).start()
