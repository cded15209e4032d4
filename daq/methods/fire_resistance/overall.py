"""One result for the whole test, from the outcomes that the stations give."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from daq.methods.fire_resistance.settings import FireResistanceSettings
from daq.stations import CAVEAT, TOUCHING, Figure, Finding, Outcome, Summary, Table, Verdict, clock, minute, worst

CLASSES = {"E": "Integrity (E)", "I": "Insulation (I)", "W": "Radiation (W)", "S": "Smoke leakage (S)"}
CONDITIONS = {"furnace": "The furnace's temperature", "pressure": "The furnace's pressure"}


@dataclass(frozen=True)
class Part:
    """What one station says of one class or condition."""

    station: str
    key: str
    outcome: Outcome
    required: float | None
    duration: float

    @property
    def verdict(self) -> Verdict:
        outcome = self.outcome
        if outcome.failed_at is not None and outcome.failed_at < (self.required or math.inf) - TOUCHING:
            return Finding(failed_at=outcome.failed_at, failed_by=outcome.failed_by).verdict(0.0, self.required)
        if outcome.met and outcome.met >= (self.required or self.duration) - TOUCHING:
            return "pass"
        return "undetermined"

    @property
    def ended(self) -> bool:
        """Whether it stopped holding, or being shown to, before the run's end."""
        return self.outcome.failed_at is not None or self.outcome.undetermined


def combine(name: str, own: Summary, others: Mapping[str, Summary], settings: FireResistanceSettings) -> Summary:
    if "resistance" not in own.data:
        return own
    summary = own.model_copy(deep=True)
    parts = _parts({name: own, **others}, settings)
    integrity = [part for part in parts if part.key == "E"]
    # No class outlasts integrity.
    classes = {key: [part for part in parts if part.key == key] for key in CLASSES}
    classes = {key: found if key == "E" else found + integrity for key, found in classes.items() if found}
    sought: list[str] = list(settings.classes or classes)
    accepted = [(each["from"], each["to"]) for each in own.data["overruled"]]
    upset = [part for part in parts if part.key in CONDITIONS and _upsets(part, accepted, own.data["open"])]
    deciding = [part for key in sought for part in classes.get(key, ())]
    lacking = [key for key in sought if key not in classes]
    summary.verdict = _verdict(deciding, doubted=bool(upset or lacking), open=own.data["open"])
    governing = _governing(deciding, upset)
    results = {key: _result(key, found) for key, found in classes.items()}
    headline = ", ".join(f"{key} {result['minutes']} min" for key, result in results.items())
    sentences = [f"{headline} so far." if own.data["open"] else f"{headline}."]
    sentences += [sentence for key, found in classes.items() if (sentence := _sentence(key, _first(found), name))]
    sentences += [f"No station measures the class {key}." for key in lacking]
    sentences += [_condition(part) for part in upset]
    required = max((part.required for part in deciding if part.required), default=None)
    if required:
        met = ", and was met" if summary.verdict == "pass" else ""
        sentences.append(f"The period sought for {', '.join(sought)} is {clock(required)}{met}.")
    sentences.append(own.status)
    if summary.verdict and any(_is_unverified(each) for each in (own, *others.values()) if "resistance" in each.data):
        sentences.append(CAVEAT)
    summary.status = " ".join(filter(None, sentences))
    summary.figures[:0] = [_figure(key, result) for key, result in results.items()]
    summary.tables.insert(0, _table(results))
    summary.data |= {"verdict": summary.verdict, "classes": results, "required": required}
    summary.data["governs"] = governing.station if governing else None
    return summary


def _parts(summaries: Mapping[str, Summary], settings: FireResistanceSettings) -> list[Part]:
    found = [
        (station, key, Outcome.model_validate(outcome), summary.data["duration"])
        for station, summary in summaries.items()
        for key, outcome in summary.data.get("resistance", {}).items()
    ]
    longest = max((outcome.required for _, _, outcome, _ in found if outcome.required), default=None)
    return [
        Part(station, key, outcome, settings.required or outcome.required or longest, duration)
        for station, key, outcome, duration in found
    ]


def _upsets(part: Part, accepted: Iterable[tuple[float, float]], open: bool) -> bool:
    """Whether a condition of the test was not met in the period sought, and the laboratory has not accepted that."""
    end = min(part.required or math.inf, part.duration)
    if part.outcome.met >= end - TOUCHING or (open and not part.ended):
        return False
    return not any(since <= part.outcome.met and until >= end for since, until in accepted)


def _verdict(deciding: list[Part], *, doubted: bool, open: bool) -> Verdict | None:
    """None while an open run can still pass."""
    verdict = worst(part.verdict for part in deciding)
    if verdict == "fail":
        return verdict
    if doubted or any(part.ended and part.verdict != "pass" for part in deciding):
        return "undetermined"
    if open and (verdict != "pass" or not all(part.required for part in deciding)):
        return None
    return verdict


def _first(parts: list[Part]) -> Part:
    """The one that ends a class."""
    return min(parts, key=lambda part: (not part.ended, part.outcome.met))


def _governing(deciding: list[Part], upset: list[Part]) -> Part | None:
    failed = [part for part in deciding if part.verdict == "fail"]
    unmet = [part for part in deciding if part.ended and part.verdict != "pass"]
    ended = [part for part in deciding if part.ended]
    found = failed or unmet or upset or ended
    return _first(found) if found else None


def _result(key: str, parts: list[Part]) -> dict[str, Any]:
    first = _first(parts)
    failures = [part.outcome.failed_at for part in parts if part.outcome.failed_at is not None]
    met = min(part.outcome.met for part in parts)
    return {
        "minutes": minute(met),
        "failed_at": min(failures, default=None),
        "at_least": not failures or minute(min(failures)) != minute(met),
        "station": first.station if first.ended else None,
        "ended_by": first.key if first.ended else None,
    }


def _sentence(key: str, part: Part, own_name: str) -> str:
    if not part.ended:
        return ""
    if part.key != key:
        return f"{CLASSES[key]} ends with integrity."
    where = "" if part.station == own_name else f" ({part.station})"
    outcome = part.outcome
    if outcome.failed_at is None:
        return f"{CLASSES[key]} is undetermined from {clock(outcome.met)}{where}."
    if outcome.undetermined and clock(outcome.met) != clock(outcome.failed_at):
        doubt = f"is undetermined from {clock(outcome.met)}"
        return f"{CLASSES[key]} {doubt}, and failed at {clock(outcome.failed_at)}{where}."
    return f"{CLASSES[key]} failed at {clock(outcome.failed_at)}{where}."


def _condition(part: Part) -> str:
    if (at := part.outcome.failed_at) is not None:
        return f"{CONDITIONS[part.key]} left its tolerance at {clock(at)}."
    return f"{CONDITIONS[part.key]} is shown to be within its tolerance only until {clock(part.outcome.met)}."


def _is_unverified(summary: Summary) -> bool:
    return not all(criterion["verified"] for criterion in summary.data.get("criteria", {}).values())


def _figure(key: str, result: Mapping[str, Any]) -> Figure:
    bound = "at_least" if result["at_least"] else None
    return Figure.model_validate({"label": CLASSES[key], "value": result["minutes"], "unit": "min", "bound": bound})


def _table(results: Mapping[str, Mapping[str, Any]]) -> Table:
    rows: list[list[Any]] = []
    for key, result in results.items():
        failed = None if result["failed_at"] is None else clock(result["failed_at"])
        ended_by = result["station"] and f"{CLASSES[result['ended_by']]}, {result['station']}"
        rows.append([CLASSES[key], result["minutes"], failed, ended_by])
    return Table(title="Fire resistance", columns=["Class", "Met for [min]", "First failure", "Ended by"], rows=rows)
