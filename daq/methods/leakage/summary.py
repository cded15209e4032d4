"""A leakage test's verdict, in words, tables and data."""

from collections.abc import Iterable, Mapping
from typing import Any

from daq.methods.leakage.checks import checks
from daq.methods.leakage.settings import LeakageSettings
from daq.methods.leakage.standards import NAMES, PARTS, UNIT
from daq.methods.leakage.state import LeakageRun, LeakageState, Measurement, day_and_time
from daq.methods.leakage.window import Rules
from daq.stations import (
    TOUCHING,
    Criterion,
    Figure,
    Finding,
    Outcome,
    Summary,
    Table,
    Verdict,
    clock,
    declare,
    gravest_first,
    stretch_tables,
    worst,
)
from drivers.quality import Flag, explain

HOUR = 3600.0
MAY_BE_HIGHER = (Flag.AT_LEAST | Flag.OVER_RANGE).value
LARGE_RIG_LEAKAGE = 0.25  # of the flow at the lowest limit
IN_AMBIENT = {"fail": "failed", "undetermined": "is undetermined"}


def _hourly(value: float | None) -> float | None:
    return None if value is None else HOUR * value


def amount(leakage: float, u: float) -> str:
    return f"{HOUR * leakage:.4g}{f' +/- {2 * HOUR * u:.2g}' if u else ''} {UNIT}"


def ambient_verdict(test: Measurement) -> Verdict:
    return worst(test.verdicts().values())


def covers(tests: Iterable[Measurement], settings: LeakageSettings) -> bool:
    """Whether one was made at the rig file's ambient pressure, or a larger one."""
    target = settings.target(ambient=True)
    return any(not target or test.target / target > 1 - 1e-9 for test in tests)


def ambient_sentence(test: Measurement) -> str:
    trial = test.trial
    results = []
    for name, verdict in test.verdicts().items():
        results.append(f"{name} {verdict}")
        if trial.findings[name].near(test.limits[name]):
            results[-1] += " (within its uncertainty of the limit)"
    found = ", ".join(results)
    mean = "" if trial.leakage.mean is None else f"{amount(trial.leakage.mean, trial.u.mean or 0.0)}; "
    why = f": {explain(trial.doubts)}" if trial.doubts else ""
    return f"Ambient test at {test.target:g} Pa, {day_and_time(test.time)}: {mean}{found}{why}."


def ambient_data(test: Measurement) -> dict[str, Any]:
    data = {"test": "ambient", "verdict": ambient_verdict(test), "classes": test.verdicts(), "pressure": test.target}
    return data | {"leakage": _hourly(test.trial.leakage.mean), "u": _hourly(test.trial.u.mean) or None}


def shortcomings(settings: LeakageSettings) -> list[str]:
    """What the rig file leaves unwatched, or does unusually."""
    held = settings.test_pressure
    usual = PARTS[settings.standard].pressures
    if not held:
        return ["The test pressure is not measured, so no test can pass."]
    found = [] if held.measured.names else ["The test pressure is a constant of the rig file, and was not measured."]
    if settings.test == "fire" and round(abs(held.target)) not in usual:
        found.append(f"The test pressure, {held.target:g} Pa, is none of the usual {', '.join(map(str, usual))} Pa.")
    metered_fire = settings.test == "fire" and not settings.ambient_mass_flow
    if held.target < 0 and metered_fire and not settings.condenser_temperature:
        found.append("A test under suction needs a condenser, and the gas temperature after it is not watched.")
    return found


def summarise(
    state: LeakageState, settings: LeakageSettings, criteria: Mapping[str, Criterion], rules: Rules
) -> Summary:
    part = PARTS[settings.standard]
    summary = Summary(title=f"Leakage of a {part.specimen}, {settings.standard}", status="No run has been started.")
    summary.data = {"standard": settings.standard, "test": settings.test}
    if run := state.run:
        findings = run.findings(rules.limits)
        classes = {name: _judged(name, finding, run, settings, rules) for name, finding in findings.items()}
        summary.verdict = _verdict(classes, run, settings)
        summary.status = _status(findings, classes, run, settings, rules)
        summary.data |= {"verdict": summary.verdict, "duration": run.trial.seen, "classes": classes}
        summary.tables += [_results(classes, run), *stretch_tables(findings)]
        _add_figures(summary, run, findings, settings)
        summary.notes += _notes(run, settings, classes)
        summary.checks = checks(state, settings)
        if settings.test == "fire":
            summary.data["resistance"] = {
                name: _outcome(findings[name], each, run, settings) for name, each in classes.items()
            }
        run.observations.declare(summary)
        state.doubts.declare(summary)
        for doubt in state.doubts.record[:1]:
            summary.status += f" From {clock(doubt.start)} on, {doubt.channel} {doubt.finding}."
        run.decisions.declare(summary)
    ambient = run.ambient if run else state.ambient
    summary.data["ambient"] = [ambient_data(test) for test in ambient]
    summary.notes[:0] = map(ambient_sentence, ambient)
    summary.notes += shortcomings(settings)
    return declare(summary, criteria)


def _judged(name: str, finding: Finding, run: LeakageRun, settings: LeakageSettings, rules: Rules) -> dict[str, Any]:
    part = PARTS[settings.standard]
    top = finding.highest
    data = finding.data(run.trial.seen, settings.required)
    cold = [test.verdicts().get(name, "undetermined") for test in run.ambient if name in part.ambient_classes]
    met = data["met_minutes"] if settings.test == "fire" and worst([*cold, "pass"]) == "pass" else 0
    return data | {
        "verdict": worst([data["verdict"], *cold]),
        "ambient": worst(cold) if cold else None,
        "period": max((period for period in part.periods if period <= met), default=None),
        "limit": float(f"{HOUR * rules.limits[name]:.10g}"),
        "highest": top and HOUR * top.value,
        "u": (top and HOUR * top.u) or None,
        "margin": top and HOUR * (rules.limits[name] - top.value),
        "near_limit": finding.near(rules.limits[name]),
        "clearly_over_at": run.trial.clearly_over.get(name),
    }


def _outcome(finding: Finding, judged: dict[str, Any], run: LeakageRun, settings: LeakageSettings) -> dict[str, Any]:
    if judged["ambient"] == "fail":
        outcome = Outcome(met=0.0, failed_at=0.0, required=settings.required)
    elif judged["ambient"] == "undetermined":
        outcome = Outcome(met=0.0, undetermined=True, required=settings.required)
    else:
        outcome = Outcome.of([finding], run.trial.seen, settings.required)
    return outcome.model_dump()


def _verdict(classes: Mapping[str, dict[str, Any]], run: LeakageRun, settings: LeakageSettings) -> Verdict | None:
    """None while an open run can still pass."""
    verdict = worst(each["verdict"] for each in classes.values())
    if not run.open or verdict == "fail" or (settings.required and run.trial.seen >= settings.required):
        return verdict
    doubted = any(each["undetermined"] or each["ambient"] == "undetermined" for each in classes.values())
    return "undetermined" if doubted else None


def _status(
    findings: Mapping[str, Finding],
    classes: Mapping[str, dict[str, Any]],
    run: LeakageRun,
    settings: LeakageSettings,
    rules: Rules,
) -> str:
    seen = run.trial.seen
    required = settings.required
    sentences = []
    for name, finding in gravest_first(findings):
        if finding.highest or finding.undetermined or finding.failed_at is not None:
            sentences.append(finding.sentence(NAMES[name], seen))
        if classes[name]["near_limit"]:
            sentences.append(f"The result for {name} is within its uncertainty of the limit.")
        elif finding.failed_at is not None and (clear := run.trial.clearly_over.get(name, 0.0)) > finding.failed_at:
            sentences.append(f"It was over that limit by more than its uncertainty from {clock(clear)}.")
        if (cold := classes[name]["ambient"]) in IN_AMBIENT:
            sentences.append(f"{NAMES[name]} {IN_AMBIENT[cold]} in the ambient test.")
    if not run.trial.findings:
        start = f"Leakage is judged from {clock(rules.start)}"
        sentences.append(f"{start}." if run.open else f"{start}, and the run ended at {clock(seen)}.")
    elif required and seen < required - TOUCHING and not run.open:
        sentences.append(f"The period sought is {clock(required)}, and the run was shorter.")
    elif required and all(each["verdict"] == "pass" for each in classes.values()):
        sentences.append(f"The period sought is {clock(required)}, and was met.")
    elif required:
        sentences.append(f"The period sought is {clock(required)}.")
    needing = [name for name in findings if name in PARTS[settings.standard].ambient_classes]
    if settings.test == "fire" and needing and not covers(run.ambient, settings):
        lack = f" at {settings.target(ambient=True):g} Pa" if run.ambient else ", and none is recorded"
        sentences.append(f"A classification for {' and '.join(needing)} also needs an ambient test{lack}.")
    if unresolved := run.trial.unresolved:
        sentences.append(f"The flow was too small to resolve for {clock(unresolved)}.")
    return " ".join(sentences)


def _results(classes: Mapping[str, dict[str, Any]], run: LeakageRun) -> Table:
    columns = [
        "Class",
        "Result",
        f"Limit [{UNIT}]",
        "Highest",
        "Margin",
        "First failure",
        "Met for [min]",
        "Period [min]",
    ]
    rows = []
    for name, each in classes.items():
        failed = None if each["failed_at"] is None else clock(each["failed_at"])
        figures = [each["limit"], each["highest"], each["margin"], failed, each["met_minutes"], each["period"]]
        unbroken = each["failed_at"] is None and not each["undetermined"] and each["ambient"] in (None, "pass")
        ongoing = "not judged yet" if each["highest"] is None else "met so far"
        rows.append([name, ongoing if run.open and unbroken else each["verdict"], *figures])
    return Table(title="Results", columns=columns, rows=rows)


def _add_figures(summary: Summary, run: LeakageRun, findings: Mapping[str, Finding], settings: LeakageSettings) -> None:
    trial = run.trial
    figures = summary.figures
    area = settings.area
    if top := max((f.highest for f in findings.values() if f.highest), key=lambda top: top.value, default=None):
        label = f"Highest leakage, at {clock(top.at)}"
        figures.append(Figure(label=label, value=HOUR * top.value, unit=UNIT, u=HOUR * top.u or None))
        if trial.doubts & MAY_BE_HIGHER or (trial.steps.drop and trial.trusted_from > trial.steps.drop.at):
            figures[-1].bound = "at_least"
    if trial.leakage.count:
        mean = _hourly(trial.leakage.mean)
        u = _hourly(trial.u.mean) or None
        figures.append(Figure(label="Mean leakage", value=mean, unit=UNIT, u=u))
        figures.append(Figure(label="Mean test pressure", value=trial.pressure.mean, unit="Pa"))
    figures.append(Figure(label="Area", value=area.value, unit="m2", u=area.u))
    if own := run.rig_leakage or settings.rig_leakage:
        origin = f"measured {day_and_time(run.rig_leakage.time)}" if run.rig_leakage else "given"
        label = f"Leakage of the rig, {origin}"
        figures.append(Figure(label=label, value=HOUR * own.value, unit="m3/h", u=_hourly(own.u) or None))
    summary.data |= {"mean_leakage": _hourly(trial.leakage.mean), "rig_leakage": HOUR * own.value if own else None}


def _notes(run: LeakageRun, settings: LeakageSettings, classes: Mapping[str, dict[str, Any]]) -> list[str]:
    part = PARTS[settings.standard]
    air = settings.reference
    averaging = max(settings.averaging, 1 / settings.rate)
    trial = run.trial
    notes = [
        f"Volumes are dry air at {air.temperature - 273.15:g} degC and {air.pressure:g} Pa. Leakage and pressure are "
        f"judged as sliding means over {averaging:g} s, by {settings.decision} acceptance."
    ]
    if settings.test == "fire":
        notes.append(f"Periods are rounded down to those of {part.classified_by}.")
    period = classes.get("E", {}).get("period")
    if period and period not in part.periods_without_i:
        notes.append(f"For such a specimen, {period} min is known as a class only together with insulation, as EI.")
    if trial.pulsating:
        notes.append(f"The flow pulsated for {clock(trial.pulsating)}, and the EGOLF method is for steady flow.")
    if trial.outside:
        notes.append(f"The meter was outside its limits of use for {clock(trial.outside)} of the time judged.")
    own = run.rig_leakage or settings.rig_leakage
    if own and (share := own.value / (min(settings.limits().values()) * settings.area.value)) > LARGE_RIG_LEAKAGE:
        notes.append(f"The rig's leakage, which was subtracted, is {share:.0%} of the limit. Was the rig blanked off?")
    if "duct" in part.specimen:
        notes.append("Which inner surface the area covers is unverified. It was taken from the rig file.")
    return notes
