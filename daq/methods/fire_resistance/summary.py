"""What a fire resistance station has found itself, before the other stations' results are added."""

import numpy as np
from pydantic import Field

from daq.methods.fire_resistance.gauge import Gauge
from daq.methods.fire_resistance.settings import FireResistanceSettings
from daq.stations import (
    Check,
    Decisions,
    Doubts,
    Figure,
    Observations,
    Outcome,
    Packed,
    State,
    Summary,
    clock,
    declare,
    stretch_tables,
)


class ResistanceRun(State):
    open: bool = True
    seen: float = 0.0
    observations: Observations = Field(default_factory=Observations)
    decisions: Decisions = Field(default_factory=Decisions)
    gauges: dict[str, Gauge] = Field(default_factory=dict)
    """Under `W` and `pressure`."""
    pressures: Packed = Field(default_factory=lambda: np.empty(0))
    """The last sound ones, for their sliding mean."""
    warned: dict[str, bool] = Field(default_factory=dict)


def summarise(run: ResistanceRun | None, doubts: Doubts, settings: FireResistanceSettings) -> Summary:
    criteria = settings.applied()
    summary = Summary(title="Fire resistance", overall=True)
    if not run:
        summary.status = "No run has been started."
        return declare(summary, criteria) if criteria else summary
    findings = {key: gauge.accepting(run.decisions.accepted) for key, gauge in run.gauges.items()}
    failed_at = run.observations.failed_at
    outcomes = {"E": Outcome(met=run.seen if failed_at is None else min(run.seen, failed_at), failed_at=failed_at)}
    for key, finding in findings.items():
        if key == "W" or finding.highest or finding.undetermined:
            outcomes[key] = Outcome.of([finding], run.seen, None)
    resistance = {key: outcome.model_dump() for key, outcome in outcomes.items()}
    summary.data = {"duration": run.seen, "open": run.open, "resistance": resistance}
    if "W" in findings and (top := findings["W"].highest):
        limit = criteria["radiation"].value / 1000
        label = f"Highest radiation, at {clock(top.at)}"
        highest = Figure(label=label, value=top.value * limit, unit="kW/m2", u=top.u * limit or None)
        if findings["W"].undetermined or doubts.channels("rail"):
            highest.bound = "at_least"
        summary.figures.append(highest)
        summary.data["highest_radiation"] = highest.value
    summary.tables += stretch_tables(findings)
    summary.checks.append(_pressure_check(outcomes.get("pressure"), settings))
    summary.notes.append("The cotton pad, the gap gauge and flaming count as the operator has recorded them.")
    if not settings.radiation:
        summary.checks.append(Check(name="radiation", outcome="impossible", text="The radiation is not measured."))
    run.observations.declare(summary)
    doubts.declare(summary)
    run.decisions.declare(summary)
    summary.status = summary.status.strip()
    return declare(summary, criteria) if criteria else summary


def _pressure_check(outcome: Outcome | None, settings: FireResistanceSettings) -> Check:
    if not settings.pressure:
        return Check(name="furnace_pressure", outcome="impossible", text="The furnace's pressure is not judged.")
    if not outcome:
        return Check(name="furnace_pressure", outcome="not_made", text="The pressure has not been judged so early.")
    if outcome.failed_at is None and not outcome.undetermined:
        return Check(name="furnace_pressure", outcome="passed", text="The furnace's pressure stayed in its band.")
    text = f"The furnace's pressure is shown to be in its band until {clock(outcome.met)}."
    return Check(name="furnace_pressure", outcome="failed", text=text)
