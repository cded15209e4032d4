"""A run's heat release, as the dashboard and the report show it."""

from typing import Any

from daq.methods.heat_release import confirmation
from daq.methods.heat_release.oxygen import OxygenModel
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import ConfirmationSettings, HeatReleaseSettings
from daq.stations import MAX_GAPS, Figure, Plot, Series, Summary, Table, Uncertain
from drivers.quality import Flag, explain

RESPONSE = 15.0  # seconds within which analysers follow a step
Row = list[float | int | str | None]


def summarise(run: RunRecord | None, settings: HeatReleaseSettings, model: OxygenModel) -> Summary:
    if not run:
        return Summary(title="Heat release", status="No run yet. Each run takes its baseline as it starts.")
    summary = Summary(title="Burner confirmation" if run.standard else "Heat release")
    _results(summary, run)
    if run.standard:
        _confirmation(summary, run, run.standard, settings)
    _gaps(summary, run)
    _method(summary, run, settings, model)
    summary.notes += run.baseline.doubts(settings)
    summary.data["flagged"] = {name: count / settings.rate for name, count in sorted(run.flagged.items())}
    for name, seconds in summary.data["flagged"].items():
        summary.notes.append(f"For {seconds:.6g} s the rate was flagged {name}: {explain(Flag[name.upper()])}.")
    return summary


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}'):.10g}"


def _add(summary: Summary, key: str, figure: Figure) -> None:
    summary.figures.append(figure)
    summary.data[key] = figure.value
    if figure.u:
        summary.data.setdefault("u", {})[key] = figure.u


def _results(summary: Summary, run: RunRecord) -> None:
    peak, heat, lost = run.peak.value, run.heat.sum, run.mass.lost
    summary.status = "The run has no heat release rate."
    if peak:
        _add(summary, "peak_hrr", peak.figure("Peak heat release rate", "kW"))
        _add(summary, "peak_time", Figure(label="Time to the peak", value=run.peak.elapsed, unit="s"))
        _add(summary, "total_heat", heat.figure("Total heat", "MJ"))
        summary.status = (
            f"Peak {_rounded(peak.value / 1e3)} kW at {run.peak.elapsed:.0f} s; {_rounded(heat.value / 1e6)} MJ in all"
        )
        summary.status += f", with {run.heat.missing:.6g} s missing." if run.heat.missing else "."
    if peak and run.area:
        _add(summary, "peak_hrr_per_area", peak.over(run.area).figure("Peak per area", "kW/m2"))
        _add(summary, "total_heat_per_area", heat.over(run.area).figure("Total heat per area", "MJ/m2"))
    if lost:
        _add(summary, "mass_lost", lost.figure("Mass lost", "kg" if lost.value >= 1 else "g"))
        summary.data["mass_lost"] = lost.value
        summary.data.get("u", {}).update({"mass_lost": lost.u} if lost.u else {})
        if run.mass.late or not run.mass.current:
            summary.notes.append("The load cell missed the run's start or end, so the mass lost is of a part only.")
        elif run.with_burner:
            summary.notes.append("The total includes the burner, so it gives no heat of combustion. Use subtract.")
        elif peak and not run.heat.missing and lost.value > 2 * (lost.u or 0.0):
            _add(summary, "heat_of_combustion", heat.over(lost).figure("Effective heat of combustion", "MJ/kg"))
    if run.smoke_peak.value:
        _add(summary, "peak_smoke_production", run.smoke_peak.value.figure("Peak smoke production", "m2/s"))
        _add(summary, "total_smoke", run.smoke.sum.figure("Total smoke", "m2"))
    if run.smoke.missing:
        summary.notes.append(f"The smoke production was missing for {run.smoke.missing:.6g} s, which its total lacks.")


def _gaps(summary: Summary, run: RunRecord) -> None:
    gaps = run.heat.all_gaps
    summary.data |= {"missing": run.heat.missing, "gaps": [{"start": g.start, "seconds": g.seconds} for g in gaps]}
    if not gaps:
        return
    rows: list[Row] = [[g.start, g.seconds, g.estimate and g.estimate / 1e6, explain(g.flags)] for g in gaps]
    columns = ["From [s]", "Duration [s]", "Heat if bridged by a line [MJ]", "Flags"]
    summary.tables.append(Table(title="Gaps in the heat release", columns=columns, rows=rows))
    note = f"The rate was missing for {run.heat.missing:.6g} s. The total lacks that time, and the peak may lie in it."
    summary.notes.append(note + f" Only the first {MAX_GAPS} gaps are listed." * (len(run.heat.gaps) >= MAX_GAPS))


def _method(summary: Summary, run: RunRecord, settings: HeatReleaseSettings, model: OxygenModel) -> None:
    gases = [key for key in ("o2", "co2", "co", "h2o") if getattr(settings, key)]
    factor = run.commanded_factor or settings.correction.value
    rows: list[Row] = [
        ["Gases", ", ".join(gases).upper() if settings.co2 else "O2, with CO2 scrubbed", ""],
        ["Fuel", settings.fuel.replace("_", " "), ""],
        ["Heat per mass of oxygen", model.per_oxygen / 1e6, "MJ/kg"],
        ["Expansion factor", model.expansion, ""],
        ["Correction factor", factor, ""],
    ]
    if settings.co:
        rows.insert(3, ["Heat per mass of oxygen, CO", settings.heat_per_oxygen_co.value / 1e6, "MJ/kg"])
    levels = {key: level.mean for key, level in run.baseline.levels.items()}
    given = {key: found.value for key in ("o2", "co2", "light") if (found := getattr(settings.baseline, key))}
    for key, value in (levels | given).items():
        origin = "given" if key in given else "on command" if run.baseline.commanded else "at the start"
        rows.append([f"Baseline {key.upper() if key in gases else key}, {origin}", 100 * value, "%"])
    summary.tables.append(Table(title="Method", columns=["Quantity", "Value", "Unit"], rows=rows))
    summary.data |= {"baseline": levels | given, "correction": factor}
    if settings.burner and settings.burner.subtract:
        summary.notes.append("The burner's share has been subtracted from the rate, its peak and its total.")
        edges = [edge for step in run.steps.listed(settings.confirmation) for edge in (step.start, step.end)]
        if any(abs(run.peak.elapsed - edge) <= RESPONSE < (run.heat.elapsed or 0) - edge for edge in edges):
            summary.notes.append("The peak came as the burner changed, and may be only the analysers' lag behind it.")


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


def _confirmation(summary: Summary, run: RunRecord, standard: str, settings: HeatReleaseSettings) -> None:
    rules = settings.confirmation
    limit, result = confirmation.limit_of(standard, rules), confirmation.judge(run.steps, standard, rules)
    summary.verdict, summary.status = result.verdict, result.status
    if run.open and result.verdict == "pass":
        summary.verdict, summary.status = "undetermined", f"{result.status} Stop the run for the verdict."
    steps = [_step(step, limit, rules) for step in run.steps.listed(rules)]
    summary.data["confirmation"] = {"standard": standard, "limit_percent": 100 * limit, "steps": steps}
    columns = ["From [s]", "Duration [s]", "Fuel [kW]", "Oxygen [kW]", "Difference [%]", "U, k = 2 [%]", "Result"]
    rows = [[round(cell, 1) if isinstance(cell, float) else cell for cell in step.values()] for step in steps]
    summary.tables.append(Table(title="Burner steps", columns=columns, rows=rows))
    if not result.ratio or result.ratio.value <= 0:
        return
    factor = Uncertain(value=run.commanded_factor or settings.correction.value).over(result.ratio)
    _add(summary, "correction_factor", factor.figure("Correction factor that this confirmation gives", ""))
    if rules.c_factor:
        _add(summary, "c_factor", factor.over(Uncertain(value=1 / rules.c_factor)).figure("C factor that it gives", ""))
        summary.notes.append("That C factor takes the place of any correction factor. Use one of them, not both.")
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
