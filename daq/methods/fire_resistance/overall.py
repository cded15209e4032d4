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
    is_open = own.data["open"]
    parts = _parts({name: own, **others}, settings)
    classes = _by_class(parts)
    sought: list[str] = list(settings.classes or classes)
    lacking = [key for key in sought if key not in classes]
    deciding = [part for key in sought for part in classes.get(key, ())]
    conditions = [part for part in parts if part.key in CONDITIONS]
    accepted = [(each["from"], each["to"]) for each in own.data["overruled"]]
    upset = [part for part in conditions if _upsets(part, accepted, is_open)]
    verdict = _verdict(deciding, doubted=bool(upset or lacking), open=is_open)
    results = {key: _result(key, found) for key, found in classes.items()}

    sentences = [_headline(results, is_open)]
    sentences += [_sentence(key, _first(found), name) for key, found in classes.items()]
    sentences += [f"No station measures the class {key}." for key in lacking]
    sentences += [_condition(part) for part in conditions if part in upset or part.ended]
    sentences += [_periods(deciding, sought, verdict, is_open), own.status]
    if verdict and any(_is_unverified(each) for each in (own, *others.values()) if "resistance" in each.data):
        sentences.append(CAVEAT)

    summary = own.model_copy(deep=True)
    summary.verdict = verdict
    summary.status = " ".join(filter(None, sentences))
    summary.figures[:0] = [_figure(key, result) for key, result in results.items()]
    summary.tables.insert(0, _table(results, name))
    governing = _governing(deciding, upset)
    against = {part.station for part in deciding if part.verdict != "pass"} | {part.station for part in upset}
    summary.data |= {
        "verdict": verdict,
        "classes": results,
        "required": max((part.required for part in deciding if part.required), default=None),
        "governs": governing.station if governing else None,
        "speaks_for": sorted({part.station for part in parts} - against - {name}),
    }
    return summary


def _by_class(parts: list[Part]) -> dict[str, list[Part]]:
    """What can end each class that is measured. No class outlasts integrity."""
    classes: dict[str, list[Part]] = {}
    for key in CLASSES:
        if found := [part for part in parts if part.key == key]:
            classes[key] = found + classes.get("E", [])
    return classes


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


def _headline(results: Mapping[str, Mapping[str, Any]], is_open: bool) -> str:
    minutes = ", ".join(f"{key} {result['minutes']} min" for key, result in results.items())
    return f"{minutes} so far." if is_open else f"{minutes}."


def _periods(deciding: list[Part], sought: list[str], verdict: Verdict | None, is_open: bool) -> str:
    """Stations may seek different periods, and the longest must then not be claimed for all."""
    periods = sorted({part.required for part in deciding if part.required})
    if not periods:
        return ""
    if len(periods) == 1:
        text = f"The period sought for {', '.join(sought)} is {clock(periods[0])}"
        met = "was met"
    else:
        each = [f"{clock(period)} for {_seeking(period, deciding)}" for period in periods]
        text = f"The periods sought are {' and '.join(each)}"
        met = "were met"
    if verdict == "pass":
        return f"{text}, and {met}."
    duration = max(part.duration for part in deciding)
    if verdict == "undetermined" and not is_open and duration < periods[-1] - TOUCHING:
        return f"{text}, but the run ended at {clock(duration)}."
    return f"{text}."


def _seeking(period: float, deciding: list[Part]) -> str:
    """The classes that are sought for this period, each with its station if another station seeks another."""
    names = []
    for part in deciding:
        if part.required == period:
            differs = any(other.key == part.key and other.required != period for other in deciding)
            names.append(f"{part.key} ({part.station})" if differs else part.key)
    return ", ".join(dict.fromkeys(names))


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


def _table(results: Mapping[str, Mapping[str, Any]], own_name: str) -> Table:
    rows: list[list[Any]] = []
    for key, result in results.items():
        failed = None if result["failed_at"] is None else clock(result["failed_at"])
        ended_by = CLASSES.get(result["ended_by"])
        if ended_by and result["station"] != own_name:
            ended_by += f", {result['station']}"
        rows.append([CLASSES[key], result["minutes"], failed, ended_by])
    return Table(title="Fire resistance", columns=["Class", "Met for [min]", "First failure", "Ended by"], rows=rows)
