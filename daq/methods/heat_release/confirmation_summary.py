"""A burner confirmation's part of the summary."""

from typing import Any

from daq.methods.heat_release import confirmation
from daq.methods.heat_release.figures import add_figure
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.methods.heat_release.tables import ConfirmationSettings
from daq.stations import Plot, Series, Summary, Table, Uncertain


def _step(step: confirmation.Step, limit: float, rules: ConfirmationSettings) -> dict[str, Any]:
    ratio = step.ratio
    return {
        "start": step.start,
        "seconds": step.end - step.start,
        "fuel": step.fuel.value / step.averaged / 1e3 if ratio else step.level / step.ticks / 1e3,
        "oxygen": ratio and step.oxygen.value / step.averaged / 1e3,
        "difference_percent": ratio and 100 * (ratio.value - 1),
        "expanded_u_percent": ratio and ratio.u and 200 * ratio.u,
        "result": step.objection(rules) or ("pass" if ratio and abs(ratio.value - 1) <= limit else "fail"),
    }


def report_confirmation(summary: Summary, run: RunRecord, standard: str, settings: HeatReleaseSettings) -> None:
    rules = settings.confirmation
    limit = confirmation.limit_of(standard, rules)
    result = confirmation.judge(run.steps, standard, rules)
    summary.verdict = result.verdict
    summary.status = result.status
    summary.prompt = result.prompt
    if run.open and result.verdict == "pass":
        summary.verdict = "undetermined"
        summary.prompt = "Stop the run for the verdict."
    steps = [_step(step, limit, rules) for step in run.steps.listed(rules)]
    summary.data["confirmation"] = {"standard": standard, "limit_percent": 100 * limit, "steps": steps}
    columns = ["From [s]", "Duration [s]", "Fuel [kW]", "Oxygen [kW]", "Difference [%]", "U, k = 2 [%]", "Result"]
    rows = [[round(cell, 1) if isinstance(cell, float) else cell for cell in step.values()] for step in steps]
    summary.tables.append(Table(title="Burner steps", columns=columns, rows=rows))
    if not result.ratio or result.ratio.value <= 0:
        return
    factor = Uncertain(value=run.factor(settings)).over(result.ratio)
    add_figure(summary, "correction_factor", factor.figure("Correction factor that this confirmation gives", ""))
    if rules.c_factor:
        add_figure(
            summary, "c_factor", factor.over(Uncertain(value=1 / rules.c_factor)).figure("C factor that it gives", "")
        )
        summary.notes.append("That C factor takes the place of any correction factor.")
    judged = [step for step in steps if step["result"] in ("pass", "fail")]
    outputs = [step["fuel"] for step in judged]
    points = Series(label="Steps", x=outputs, y=[step["difference_percent"] for step in judged], style="points")
    edges = [
        Series(label=f"{edge:+g} %", x=[0.0, 1.05 * max(points.x)], y=[edge, edge])
        for edge in (100 * limit, -100 * limit)
    ]
    summary.plots.append(
        Plot(
            title="Oxygen against fuel", x_label="Burner output [kW]", y_label="Difference [%]", series=[points, *edges]
        )
    )
    if max(points.x) < 0.95 * (highest := confirmation.STANDARDS[standard][1] / 1e3):
        summary.notes.append(f"The procedure of {standard} goes up to {highest:g} kW, and these steps do not.")
    summary.notes.append("The steps use the constants of the burner's fuel; the rate, peak and total the specimen's.")
    if standard == "ASTM E2257":
        summary.notes.append("ASTM E2257 requires the correction factor to be used in later tests.")
