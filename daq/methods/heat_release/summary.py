"""A run's heat release, as the dashboard and the report show it."""

from daq.methods.flow import closing
from daq.methods.heat_release.checks import checks
from daq.methods.heat_release.confirmation_summary import report_confirmation
from daq.methods.heat_release.figures import add_figure
from daq.methods.heat_release.oxygen import OxygenModel
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.stations import MAX_GAPS, Doubts, Figure, Summary, Table
from drivers.quality import Flag, explain

RESPONSE = 15.0  # seconds within which analysers follow a step
NOTED = ("light", "peak", "closing_gases", "closing_flow", "closing_zero")  # failed checks that the status leaves out
Row = list[float | int | str | None]


def summarise(run: RunRecord | None, doubts: Doubts, model: OxygenModel) -> Summary:
    if not run:
        return Summary(title="Heat release", status="No run yet.", prompt="Start a run before ignition, in clean air.")
    settings = model.settings
    summary = Summary(title="Burner confirmation" if run.standard else "Heat release")
    _heat(summary, run)
    _mass(summary, run)
    _smoke(summary, run)
    if run.standard:
        report_confirmation(summary, run, run.standard, settings)
    _gaps(summary, run)
    doubts.declare(summary)
    _method(summary, run, settings, model)
    summary.checks = checks(run, doubts, settings)
    summary.notes += [check.text for check in summary.checks if check.outcome == "failed" and check.name in NOTED]
    summary.data["closing"] = run.watch.closing.data()
    summary.data["last_confirmation"] = run.confirmed and run.confirmed.day.isoformat()
    summary.notes += run.baseline.doubts(settings)
    summary.data["flagged"] = {name: count / settings.rate for name, count in sorted(run.flagged.items())}
    for name, seconds in summary.data["flagged"].items():
        summary.notes.append(f"For {seconds:.6g} s the rate carried this warning: {explain(Flag[name.upper()])}.")
    return summary


def _in_words(figure: Figure) -> str:
    amount = f"{float(f'{figure.value:.3g}'):.10g} {figure.unit}"
    return f"at least {amount}" if figure.bound else amount


def _heat(summary: Summary, run: RunRecord) -> None:
    if not run.peak.value:
        summary.status = "The run has no heat release rate."
        return
    heat = run.total_heat
    peak = run.peak.value.widened(closing.TERM, run.later_u[1])
    highest = peak.figure("Peak heat release rate", "kW", at_least=run.peak_is_bound)
    total = heat.figure("Total heat", "MJ", at_least=run.heat.is_bound)
    add_figure(summary, "peak_hrr", highest)
    add_figure(summary, "peak_time", Figure(label="Time to the peak", value=run.peak.elapsed, unit="s"))
    add_figure(summary, "total_heat", total)
    summary.status = f"Peak {_in_words(highest)} at {run.peak.elapsed:.0f} s; {_in_words(total)} in all"
    summary.status += f", with {run.heat.missing:.6g} s missing." if run.heat.missing else "."
    if run.rate_flags & Flag.DOUBTED.value:
        summary.status += " A sensor is doubted, and these results with it."
    if run.area:
        highest = peak.over(run.area).figure("Peak per area", "kW/m2", at_least=run.peak_is_bound)
        total = heat.over(run.area).figure("Total heat per area", "MJ/m2", at_least=run.heat.is_bound)
        add_figure(summary, "peak_hrr_per_area", highest)
        add_figure(summary, "total_heat_per_area", total)


def _mass(summary: Summary, run: RunRecord) -> None:
    lost = run.mass.lost
    if not lost:
        return
    add_figure(summary, "mass_lost", lost.figure("Mass lost", "kg" if lost.value >= 1 else "g"))
    summary.data["mass_lost"] = lost.value  # always in kg
    if lost.u:
        summary.data["u"]["mass_lost"] = lost.u
    if run.mass.late or not run.mass.current:
        summary.notes.append("The load cell missed the run's start or end, so the mass lost is of a part only.")
    elif run.with_burner:
        summary.notes.append("The burner is not subtracted from the total, so that gives no heat of combustion.")
    elif run.peak.value and not run.heat.missing and lost.value > 2 * (lost.u or 0.0):
        figure = run.total_heat.over(lost).figure("Effective heat of combustion", "MJ/kg", at_least=run.heat.is_bound)
        add_figure(summary, "heat_of_combustion", figure)


def _smoke(summary: Summary, run: RunRecord) -> None:
    if peak := run.smoke_peak.value:
        bound = run.smoke.is_bound
        add_figure(summary, "peak_smoke_production", peak.figure("Peak smoke production", "m2/s", at_least=bound))
        add_figure(summary, "total_smoke", run.smoke.sum.figure("Total smoke", "m2", at_least=bound))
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
    if len(run.heat.gaps) >= MAX_GAPS:
        note += f" Only the first {MAX_GAPS} gaps are listed."
    summary.notes.append(note)


def _method(summary: Summary, run: RunRecord, settings: HeatReleaseSettings, model: OxygenModel) -> None:
    gases = [key for key in ("o2", "co2", "co", "h2o") if getattr(settings, key)]
    factor = run.factor(settings)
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
    taken = "on command" if run.baseline.commanded else "at the start"
    for key, value in (levels | given).items():
        origin = "given" if key in given else taken
        rows.append([f"Baseline {key.upper() if key in gases else key}, {origin}", 100 * value, "%"])
    summary.tables.append(Table(title="Method", columns=["Quantity", "Value", "Unit"], rows=rows))
    summary.data |= {"baseline": levels | given, "correction": factor}
    if settings.burner and settings.burner.subtract:
        summary.notes.append("The burner's share has been subtracted from the rate, its peak and its total.")
        edges = [edge for step in run.steps.listed(settings.confirmation) for edge in (step.start, step.end)]
        if any(abs(run.peak.elapsed - edge) <= RESPONSE < (run.heat.elapsed or 0) - edge for edge in edges):
            summary.notes.append("The peak came as the burner changed, and may be only the analysers' lag behind it.")
