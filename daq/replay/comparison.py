"""Compares the results of a replay with those that were recorded."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from daq import __version__
from daq.recording import Boot

LAST_BITS = 1e-9  # another numpy build or processor may round otherwise
MOST_NAMED = 8


@dataclass(frozen=True)
class Difference:
    name: str
    """`station.key`, with the key's path in the summary's data."""
    recorded: Any
    replayed: Any

    def __str__(self) -> str:
        return f"{self.name} is {_shown(self.replayed, self.recorded)}, and was {_shown(self.recorded, self.replayed)}"


def differences(recorded: Mapping[str, Any], replayed: Mapping[str, Any]) -> list[Difference]:
    """Of two runs' results by station. What only the replay has is no difference: a later release may say more."""
    found: list[Difference] = []
    for station, result in recorded.items():
        then = result.get("summary") or {}
        now = replayed.get(station, {}).get("summary") or {}
        found += _compare(f"{station}.verdict", then.get("verdict"), now.get("verdict"))
        if then.get("data"):
            found += _compare(station, then["data"], now.get("data", {}))
        else:
            found += _compare(station, _figures(then), _figures(now))
    return found


def _figures(summary: Mapping[str, Any]) -> dict[str, Any]:
    return {figure["label"]: figure["value"] for figure in summary.get("figures", ())}


def _compare(name: str, then: Any, now: Any) -> Iterator[Difference]:
    if isinstance(then, dict) and isinstance(now, dict):
        for key in then:
            yield from _compare(f"{name}.{key}", then[key], now.get(key))
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for index, (earlier, later) in enumerate(zip(then, now, strict=True)):
            yield from _compare(f"{name}.{index}", earlier, later)
    elif isinstance(then, int | float) and isinstance(now, int | float):
        if not math.isclose(then, now, rel_tol=LAST_BITS, abs_tol=1e-12):
            yield Difference(name, then, now)
    elif then != now:
        yield Difference(name, then, now)


def _shown(value: Any, other: Any) -> str:
    """A value, with as many digits as tell it from the other."""
    if isinstance(value, list | dict):
        return f"{len(value)} entries"
    if isinstance(value, float) and isinstance(other, float):
        digits = next((count for count in range(5, 12) if f"{value:.{count}g}" != f"{other:.{count}g}"), 12)
        return f"{value:.{digits}g}"
    return "absent" if value is None else str(value)


def releases(boots: Sequence[Boot], metas: Sequence[Mapping[str, Any]]) -> str:
    """A sentence that names the releases, and the stations' revisions, of the recording and of the replay."""
    then = ", ".join(dict.fromkeys(boot.version for boot in boots))
    recorded = f"Recorded by fluedaq {then}{_revisions([boot.meta for boot in boots])}"
    return f"{recorded}; replayed by {__version__}{_revisions(metas)}."


def _revisions(metas: Sequence[Mapping[str, Any]]) -> str:
    named = []
    for meta in metas:
        for name, source in meta["sources"].items():
            if source["kind"] == "station":
                named.append(f"{name} revision {source.get('revision', 1)}")
    return f" ({', '.join(dict.fromkeys(named))})" if named else ""


def finding(run: str, found: Sequence[Difference]) -> str:
    """A sentence that says whether a run came out as recorded."""
    if not found:
        return f"The results of run {run} are as recorded."
    named = "; ".join(str(difference) for difference in found[:MOST_NAMED])
    if len(found) > MOST_NAMED:
        named += f"; and {len(found) - MOST_NAMED} more"
    return f"The results of run {run} differ from the recorded ones: {named}."
