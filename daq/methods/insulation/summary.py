"""An insulation test's verdict, in words, figures and data."""

import math
from collections.abc import Mapping
from typing import Any

from daq.methods.insulation.judgement import SUBJECTS, InsulationRun, Judge
from daq.physics.air import ZERO_CELSIUS
from daq.stations import (
    Check,
    Extreme,
    Figure,
    Finding,
    Outcome,
    Summary,
    Table,
    clock,
    gravest_first,
    minute,
    so_far,
    stretch_tables,
    worst,
)

USUAL_START = (ZERO_CELSIUS + 10, ZERO_CELSIUS + 30)  # the IMO's condition for a fire resistance test


def summarise(run: InsulationRun, judge: Judge) -> Summary:
    required = judge.settings.required
    findings = run.standing(judge.criteria["max_rise"].value)
    verdict = worst(finding.verdict(run.seen, required) for finding in findings.values())
    over = not run.open or run.seen >= (required or math.inf)
    summary = Summary(title="Insulation", verdict=so_far(verdict, findings.values(), over=over))
    summary.status = _status(run, findings, judge, met=verdict == "pass")
    if run.initial:
        summary.figures.append(Figure(label="Initial mean temperature", value=run.initial - ZERO_CELSIUS, unit="degC"))
        summary.checks.append(_start_check(run.initial))
    highest, hottest = _highest(run)
    for key, finding in findings.items():
        summary.data[key] = finding.data(run.seen, required) | {"highest": None}
        if top := highest[key]:
            label = f"Highest rise, of {hottest}" if key == "max_rise" else "Highest mean rise"
            figure = Figure(label=f"{label}, at {clock(top.at)}", value=top.value, unit="K", u=top.u or None)
            if key == "max_rise" and run.findings[key].undetermined:
                figure.bound = "at_least"
            summary.figures.append(figure)
            summary.data[key]["highest"] = top.value
    met = min(summary.data[key]["met_minutes"] for key in findings)
    summary.figures.append(Figure(label="Insulation was met for", value=met, unit="min"))
    failures = [finding.failed_at for finding in findings.values() if finding.failed_at is not None]
    summary.data |= {
        "verdict": summary.verdict,
        "duration": run.seen,
        "required": required,
        "met_minutes": met,
        "failed_minute": minute(min(failures, default=None)),
        "hottest": hottest or None,
        "resistance": {"I": Outcome.of(findings.values(), run.seen, required).model_dump()},
    }
    summary.tables += stretch_tables({key.replace("_", " "): finding for key, finding in findings.items()})
    _add_roving(summary, run)
    return summary


def _highest(run: InsulationRun) -> tuple[dict[str, Extreme | None], str]:
    """By criterion, over the whole run; and where the highest rise was."""
    highest = {key: finding.highest for key, finding in run.whole_run.items()}
    hottest = run.hottest
    for reading in run.roving:
        rise = reading.temperature - (run.initial or math.nan)
        top = highest["max_rise"]
        if not reading.withdrawn and rise > (top.value if top else -math.inf):
            highest["max_rise"] = Extreme(value=rise, at=reading.at)
            hottest = "the roving thermocouple"
    return highest, hottest


def _status(run: InsulationRun, findings: Mapping[str, Finding], judge: Judge, *, met: bool) -> str:
    sentences = []
    for key, finding in gravest_first(findings):
        sentences.append(finding.sentence(SUBJECTS[key], run.seen))
        if finding.near(judge.criteria[key].value):
            sentences.append("That rise is within its uncertainty of the limit.")
    if not judge.has_cold_start(run):
        sentences.append("No plausible initial temperature was measured: `initial` can give it for a replay.")
    if required := judge.settings.required:
        sentences.append(f"The period sought is {clock(required)}{', and was met' if met else ''}.")
    return " ".join(sentences)


def _start_check(initial: float) -> Check:
    text = f"The face began at {initial - ZERO_CELSIUS:.1f} degC"
    if USUAL_START[0] <= initial <= USUAL_START[1]:
        return Check(name="initial", outcome="passed", text=f"{text}.")
    return Check(name="initial", outcome="failed", text=f"{text}, and 10 to 30 degC is usual (unverified).")


def _add_roving(summary: Summary, run: InsulationRun) -> None:
    rows: list[list[Any]] = []
    summary.data["roving"] = []
    for reading in run.roving:
        celsius = round(reading.temperature - ZERO_CELSIUS, 6)
        record = "withdrawn" if reading.withdrawn else "stands"
        rows.append([clock(reading.at), reading.place, celsius, reading.by, record])
        summary.data["roving"].append(reading.model_dump() | {"temperature": celsius})
    if rows:
        columns = ["Time", "Place", "Temperature [degC]", "By", "Status"]
        summary.tables.append(Table(title="Roving thermocouple", columns=columns, rows=rows))
