"""The test report of clause 7."""

from collections.abc import Iterator, Sequence

import numpy as np

from daq.methods.valve.modes import NAMES
from daq.methods.valve.results import HOUR, OpeningResult, ValveResult
from daq.methods.valve.settings import ValveSetup
from daq.methods.valve.tubes import TubeLaw
from daq.physics.valve import BAR
from daq.stations import Figure, Plot, Series, Summary, Table, particulars_table, verdict

METHOD_NOTES = (
    "The verdict is on the validity of the test. EN 1267 sets no limit on the valve.",
    "Uncertainties follow Annex D (k = 2). An instrument whose own is not known is taken at the limit of clause 4.5.",
)
REPEATED_NOTE = "Table 6 is applied as in C.3: to each reading's distance from the mean of the readings."
NO_COEFFICIENT_NOTE = "A point's Kv and zeta hold for its own flow. They are not the valve's coefficients."
UNWATCHED_NOTE = "The readings are given as means, so fluctuations (5.1.1) and steadiness over 10 s were not checked."


def summarise(setup: ValveSetup, result: ValveResult, notes: Sequence[str] = ()) -> Summary:
    """Of a finished test."""
    summary = Summary(title="Valve flow resistance (EN 1267)", judges="validity", status=_status(result))
    summary.verdict = verdict(not result.reasons, True)
    summary.data = result.payload()
    if setup.mode == "e":
        summary.figures = _figures(setup, result.widest)
        summary.tables += [_coefficients(setup, result), _uncertainties(setup, result)]
    else:
        summary.figures = [figure for opening in result.openings for figure in _determined(setup, opening)]
    summary.tables += _points(setup, result)
    if result.law:
        summary.tables.append(_tube_points(result.law))
    summary.tables = [table for table in summary.tables if table.rows] + _particulars(setup, result)
    summary.plots = [plot for plot in _plots(setup, result) if plot.series]
    summary.notes = [*(f"Not valid: {reason}" for reason in result.reasons), *result.warnings, *notes]
    if law := result.law:
        summary.notes.append(
            f"The tubes' loss is fitted as zeta = {law.factor:.4g} Re^{law.exponent:.4f}, with a scatter of "
            f"{100 * law.scatter:.2f} %, and subtracted at each point's own flow and temperature."
        )
    if any(row.readings > 1 for row in result.points):
        summary.notes.append(REPEATED_NOTE)
    if any(not row.fluctuation_percent for row in result.points):
        summary.notes.append(UNWATCHED_NOTE)
    if setup.mode != "e":
        summary.notes.append(NO_COEFFICIENT_NOTE)
    summary.notes += METHOD_NOTES
    return summary


def _status(result: ValveResult) -> str:
    if result.reasons:
        return f"Not valid. {result.reasons[0]}"
    if result.mode == "e":
        return f"The test is valid: Kv = {result.widest.kv:.4g} m3/h."
    return f"The test of {NAMES[result.mode]} is valid."


def _determined(setup: ValveSetup, opening: OpeningResult) -> Iterator[Figure]:
    where = "" if opening.opening is None else f", open {_position(setup, opening.opening)}"
    for each in opening.determined:
        if setup.given_flow:
            figure = Figure(label=f"Pressure loss at {each.flow:.4g} m3/h{where}", value=each.dp_valve, unit="bar")
            figure.u = each.dp_valve * each.uncertainty_percent / 200
        else:
            figure = Figure(label=f"Flow at {each.dp_valve:.4g} bar{where}", value=each.flow, unit="m3/h")
            figure.u = each.flow * each.uncertainty_percent / 200
        yield figure


def _short(value: float | None, digits: int = 4) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")


def _position(setup: ValveSetup, opening: float | None) -> str:
    return "as tested" if opening is None else f"{opening:g} {setup.opening_unit}"


def _figures(setup: ValveSetup, opening: OpeningResult) -> list[Figure]:
    if not (u := opening.uncertainty):
        return []
    at = "" if opening.opening is None else f" at {_position(setup, opening.opening)}"
    rows = (
        ("Kv", opening.kv, "m3/h", u.kv_percent),
        ("Cv", opening.cv, "US gal/min", u.kv_percent),
        ("Zeta on the bore", opening.zeta, "", u.zeta_percent),
        ("Zeta on DN", opening.zeta_dn, "", u.zeta_percent),
    )
    figures = [Figure(label=name + at, value=v, unit=unit, u=(v or 0.0) * e / 200) for name, v, unit, e in rows]
    return [*figures, Figure(label="Spread of Kv" + at, value=_short(opening.spread_percent, 3), unit="%")]


def _coefficients(setup: ValveSetup, result: ValveResult) -> Table:
    return Table(
        title="Coefficients",
        columns=["Opening", "Kv [m3/h]", "Cv [US gal/min]", "Zeta on the bore", "Zeta on DN", "Spread [%]", "Valid"],
        rows=[
            [
                _position(setup, o.opening),
                *map(_short, (o.kv, o.cv, o.zeta, o.zeta_dn)),
                _short(o.spread_percent, 3),
                "yes" if o.valid else "no",
            ]
            for o in result.openings
        ],
    )


def _uncertainties(setup: ValveSetup, result: ValveResult) -> Table:
    table = Table(
        title="Expanded uncertainty in %, and its limit",
        columns=["Opening", "Valve's loss (Table 8)", "Flow (Table 9)", "Kv, Cv (Table 10)", "Zeta (Table 11)"],
        rows=[],
    )
    for opening in result.openings:
        if u := opening.uncertainty:
            pairs = (
                (u.dp_percent, u.dp_limit_percent),
                (u.flow_percent, u.flow_limit_percent),
                (u.kv_percent, u.kv_limit_percent),
                (u.zeta_percent, u.zeta_limit_percent),
            )
            table.rows.append([_position(setup, opening.opening), *(f"{e:.1f} (limit {most:g})" for e, most in pairs)])
    return table


def _points(setup: ValveSetup, result: ValveResult) -> list[Table]:
    measured = ["Flow [m3/h]", "Upstream [bar]", "Water [degC]", "Total loss [bar]", "Tubes [bar]", "Valve [bar]"]
    derived = ["Velocity [m/s]", "Re", "Kv [m3/h]", "Zeta on the bore", "Zeta on DN"]
    return [
        Table(
            title="Measured values",
            columns=["Point", "Readings", *measured],
            rows=[
                [
                    p.number,
                    p.readings,
                    *map(_short, (p.flow, p.upstream, p.temperature, p.dp_total, p.dp_tubes, p.dp_valve)),
                ]
                for p in result.points
            ],
        ),
        Table(
            title="Coefficients of each point",
            columns=["Point", "Opening", *derived],
            rows=[
                [
                    p.number,
                    _position(setup, p.opening),
                    _short(p.velocity, 3),
                    int(round(p.reynolds, -2)),
                    *map(_short, (p.kv, p.zeta, p.zeta_dn)),
                ]
                for p in result.points
            ],
        ),
    ]


def _tube_points(law: TubeLaw) -> Table:
    table = Table(title="Empty tubes", columns=["Point", "Flow [m3/h]", "Loss [bar]", "Fitted [bar]", "Zeta"], rows=[])
    for point in law.points:
        flow = point.mean("flow")
        loss = point.mean("dp")
        fitted = float(law.loss(flow, point.mean("temperature")))
        zeta = loss / point.dynamic_pressure(law.diameter)
        table.rows.append([point.number, *map(_short, (flow * HOUR, loss / BAR, fitted / BAR, zeta))])
    return table


def _span(values: Sequence[float], digits: int, unit: str) -> str:
    ends = dict.fromkeys(f"{value:.{digits}f}" for value in (min(values), max(values))) if values else {}
    return f"{' to '.join(ends)} {unit}" if ends else ""


def _particulars(setup: ValveSetup, result: ValveResult) -> list[Table]:
    given = setup.particulars
    openings = ", ".join(_position(setup, o.opening) for o in result.openings if o.opening is not None)
    valve = {
        "Manufacturer": given.manufacturer,
        "Type": given.type,
        "Nominal size": f"DN {setup.dn}",
        "PN and Class": given.pressure_class,
        "Designation": given.designation,
        "Marking": given.marking,
    }
    test = {
        "Date": given.date,
        "Standard": f"EN 1267:2012, 5.3 {setup.mode}: {NAMES[setup.mode]}",
        "Position of the obturator": "; ".join(filter(None, (openings, given.obturator))),
        "Inner diameter of the tubes": f"{setup.diameter.value * 1e3:g} mm",
        "Water temperature": _span([p.temperature for p in result.points], 1, "degC"),
        "Flow direction": given.flow_direction,
        "Engaged thread length": given.thread_length,
        "Instruments": given.instruments,
        "Upstream gauge pressure": _span([p.upstream for p in result.points if p.upstream is not None], 2, "bar"),
    }
    return [particulars_table("Valve data", valve), particulars_table("Test data", test)]


def _plots(setup: ValveSetup, result: ValveResult) -> list[Plot]:
    loss = Plot(title="Pressure loss against flow", x_label="Flow [m3/h]", y_label="Loss [bar]", series=[])
    loss.logarithmic = True
    for opening in result.openings:
        if rows := [p for p in result.points if p.opening == opening.opening and p.kv]:
            label = "Valve" if opening.opening is None else f"Valve at {_position(setup, opening.opening)}"
            x = [p.flow for p in rows]
            y = [p.dp_valve for p in rows]
            loss.series.append(Series(label=label, x=x, y=y, style="points"))
    if law := result.law:
        x = [p.mean("flow") * HOUR for p in law.points]
        y = [p.mean("dp") / BAR for p in law.points]
        loss.series.append(Series(label="Empty tubes", x=x, y=y, style="points"))
        flows = np.geomspace(*law.flows, 20)
        fitted = law.loss(flows, law.points[0].mean("temperature")) / BAR
        loss.series.append(Series(label="Fit of the tubes", x=(flows * HOUR).tolist(), y=fitted.tolist()))
    elif rows := [p for p in result.points if p.dp_tubes]:
        x = [p.flow for p in rows]
        y = [p.dp_tubes for p in rows]
        loss.series.append(Series(label="Empty tubes", x=x, y=y, style="points"))
    curve = Plot(title="Kv against opening", x_label=f"Opening [{setup.opening_unit}]", y_label="Kv [m3/h]", series=[])
    known = {o.opening: o.kv for o in result.openings if o.opening is not None and o.kv}
    if len(known) > 1:
        curve.series.append(Series(label="Mean Kv", x=list(known), y=list(known.values())))
        rows = [p for p in result.points if p.opening in known]
        x = [p.opening or 0.0 for p in rows]
        y = [p.kv for p in rows]
        curve.series.append(Series(label="Points", x=x, y=y, style="points"))
    return [loss, curve]
