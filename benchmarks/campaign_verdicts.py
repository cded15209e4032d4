"""Verdicts of seeded fire resistance tests with drawn faults, against their true verdicts."""

import sys
from collections import Counter

import numpy as np

from benchmarks.parts.fire_trials import damper, furnace, wall

OF_THERMOCOUPLES = ["falls off", "opens", "reversed", "never attached", "shorts", "jumps", "floats", "frozen"]
SOUND = [
    *((wall, kind) for kind in ("plain", "plateau", "burst", "short gaps")),
    *((furnace, kind) for kind in ("plain", "short gaps")),
    *((damper, kind) for kind in ("plain", "swelling seal", "burst", "fan changes", "short gaps")),
]
FAULTS = [
    *((wall, kind) for kind in OF_THERMOCOUPLES),
    *((furnace, kind) for kind in OF_THERMOCOUPLES),
    *((damper, kind) for kind in ("tubes off", "upstream tube off", "tube leaks", "clipped", "frozen", "loop opens")),
]
UNSEEN = [(wall, "drifts"), (furnace, "drifts"), (damper, "tube leaks slowly")]
COLUMNS = ["trials", "pass", "fail", "undetermined", "doubted", "troubled", "false pass", "false fail"]


def outcomes(make, kind, seed):
    """The columns that one trial counts in. To claim a minute after the true failure is a false pass too."""
    trial = make(np.random.default_rng([seed, *f"{make.__name__} {kind}".encode()]), kind)
    summary = trial.summary()
    verdict = summary["verdict"]
    met = min(outcome["met"] for outcome in summary["data"]["resistance"].values())
    found = ["trials", verdict]
    if summary["data"]["doubted"]:
        found.append("doubted")
    if summary["data"]["doubted"] or verdict == "undetermined":
        found.append("troubled")
    if trial.surely_fails_at is not None and (verdict == "pass" or met // 60 > (trial.surely_fails_at + 10) // 60):
        found.append("false pass")
    if trial.surely_passes and verdict == "fail":
        found.append("false fail")
    return found


def campaign(kinds, seeds):
    """For each kind, how many trials count in each column."""
    return {
        f"{make.__name__}: {kind}": Counter(column for seed in seeds for column in outcomes(make, kind, seed))
        for make, kind in kinds
    }


def run(first_seed=3000):  # the rules were tuned on lower seeds
    print(f"| Test | {' | '.join(COLUMNS)} |\n|---|{'---:|' * len(COLUMNS)}")
    for title, kinds, count in (("sound", SOUND, 50), ("faults", FAULTS, 30), ("cannot be seen", UNSEEN, 30)):
        counts = campaign(kinds, range(first_seed, first_seed + count))
        counts[f"**All: {title}**"] = sum(counts.values(), Counter())
        for name, found in counts.items():
            print(f"| {name} | {' | '.join(str(found[column]) for column in COLUMNS)} |", flush=True)
    print("Troubled: doubted or undetermined.")


if __name__ == "__main__":
    run(*map(int, sys.argv[1:]))
