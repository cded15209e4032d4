"""The test report of clause 7."""

import statistics
from collections.abc import Iterator, Sequence

from daq.methods.bomb.results import BombResult, Burned, kilo
from daq.methods.bomb.settings import BombSetup
from daq.physics.bomb import LATENT_HEAT
from daq.physics.water import FREEZING
from daq.stations import Figure, Plot, Series, Summary, Table, particulars_table, verdict

METHOD_NOTES = (
    "v' is the rate of rise before ignition, and v'' the rate of fall after the maximum.",
    "The verdict is on the validity of the test. ISO 1716 sets no limit on the material.",
)
UNKNOWN_EQUIVALENT = "The uncertainty of the water equivalent is not known, and so is missing from the result's."


def summarise(setup: BombSetup, result: BombResult, notes: Sequence[str] = (), finished: bool = True) -> Summary:
    """Until a test is `finished`, too few specimens are not held against it."""
    summary = Summary(title="Calorific potential (ISO 1716)", judges="validity", checks=result.checks)
    summary.verdict = verdict(not result.reasons, True)
    if result.reasons:
        summary.status = f"Not valid. {result.reasons[0]}"
    else:
        summary.status = f"The test is valid: the gross calorific potential is {kilo(result.gross):.0f} kJ/kg."
    summary.data = result.payload()
    summary.figures = [figure for figure in _figures(result) if figure.value is not None]
    firings = [*result.calibrations, *result.specimens]
    tables = [_gross(result), _latent(result), _composite(result), _budget(result), _calibrations(result)]
    tables += [_periods(firings), _charges(firings), _particulars(setup)]
    summary.tables = [table for table in tables if table.rows]
    if firings:
        summary.plots = [_traces(firings)]
    reasons = [reason for reason in result.reasons if finished or reason not in result.unfinished]
    summary.notes = [*(f"Not valid: {reason}" for reason in reasons), *result.warnings, *notes]
    if result.u_gross and result.u_water_equivalent is None:
        summary.notes.append(UNKNOWN_EQUIVALENT)
    summary.notes += METHOD_NOTES
    return summary


def _figures(result: BombResult) -> Iterator[Figure]:
    potentials = {"Gross": (result.gross, result.u_gross), "Net": (result.net, result.u_net)}
    for kind, (value, u) in potentials.items():
        yield Figure(label=f"{kind} calorific potential", value=kilo(value), unit="kJ/kg", u=kilo(u))
    yield Figure(label="Water equivalent", value=result.water_equivalent, unit="kg", u=result.u_water_equivalent)
    if result.calibrations:
        yield Figure(label="Calibrations that it comes from", value=len(result.calibrations))
    for kind, (value, u) in potentials.items():
        yield Figure(
            label=f"{kind} potential per area", value=result.per_area(value), unit="MJ/m2", u=result.per_area(u)
        )


def _budget(result: BombResult) -> Table:
    return Table(
        title="Uncertainty of the gross potential",
        columns=["Source", "Standard uncertainty [kJ/kg]"],
        rows=[[source.capitalize(), _fixed(u, 1, 1e-3)] for source, u in result.budget.items() if u],
    )


def _fixed(value: float | None, decimals: int, scale: float = 1.0) -> str | None:
    """As text, so that a table keeps the digits that the standard asks for."""
    return None if value is None else f"{value * scale:z.{decimals}f}"


def _label(burned: Burned) -> str:
    return burned.firing.name.capitalize()


def _gross(result: BombResult) -> Table:
    table = Table(title="Gross calorific potential", columns=["Test", "Gross [kJ/kg]", "Remark"], rows=[])
    for part in result.constituents:
        of = f" of {part.name}" if part.name else ""
        for burned in result.specimens:
            if burned.firing.constituent == part.name:
                remark = "" if burned.counted else "dropped as the highest or lowest of five"
                table.rows.append([_label(burned) + of, _fixed(burned.gross, 1, 1e-3), remark])
        if part.gross is not None:
            remark = f"largest difference {kilo(part.difference):.1f} kJ/kg, limit {kilo(part.allowed):.4g} kJ/kg"
            table.rows.append([f"Average{of}", _fixed(part.gross, 1, 1e-3), remark])
    return table


def _latent(result: BombResult) -> Table:
    table = Table(title="Latent heat of the condensed water", columns=["Test", "w [kg/kg]", "q [kJ/kg]"], rows=[])
    for part in result.constituents:
        shares = {f"Test {number}": share for number, share in enumerate(part.condensed_water, 1)}
        if shares:
            shares["Average"] = statistics.fmean(shares.values())
        of = f" of {part.name}" if part.name else ""
        table.rows += [[name + of, _fixed(w, 4), _fixed(w, 1, LATENT_HEAT / 1e3)] for name, w in shares.items()]
    return table


def _composite(result: BombResult) -> Table:
    return Table(
        title="Constituents",
        columns=["Constituent", "Share of the mass [%]", "Gross [kJ/kg]", "Net [kJ/kg]"],
        rows=[
            [part.name, _fixed(part.share, 2, 100), _fixed(part.gross, 1, 1e-3), _fixed(part.net, 1, 1e-3)]
            for part in result.constituents
            if part.name
        ],
    )


def _calibrations(result: BombResult) -> Table:
    return Table(
        title="Calibration on benzoic acid",
        columns=["Firing", "Acid's value [kJ/kg]", "Water equivalent [kg]"],
        rows=[
            [_label(b), _fixed(b.firing.known_heat, 0, 1e-3), _fixed(b.water_equivalent, 4)]
            for b in result.calibrations
        ],
    )


def _periods(firings: Sequence[Burned]) -> Table:
    columns = ["Firing", "t_i [degC]", "t_m [degC]", "n [s]", "n' [s]", "v' [mK/min]", "v'' [mK/min]", "c [K]"]
    table = Table(title="Temperatures", columns=columns, rows=[])
    for burned in firings:
        p = burned.firing.periods
        temperatures = (_fixed(p.t_i - FREEZING, 4), _fixed(p.t_m - FREEZING, 4))
        gradients = (_fixed(p.rise_before, 2, 6e4), _fixed(p.fall_after, 2, 6e4))
        table.rows.append(
            [_label(burned), *temperatures, _fixed(p.n, 0), _fixed(p.n_prime, 1), *gradients, _fixed(burned.c, 4)]
        )
    return table


def _charges(firings: Sequence[Burned]) -> Table:
    columns = ["Firing", "Mass [g]", "Burned with", "Acid [kJ]", "C [kJ]", "Residue's loss [mg]", "Jacket [degC]"]
    table = Table(title="Charges and corrections", columns=columns, rows=[])
    for burned in firings:
        f = burned.firing
        heats = (_fixed(f.acid_heat, 4, 1e-3), _fixed(f.other_heat, 4, 1e-3))
        jacket = _fixed(f.jacket_temperature and f.jacket_temperature - FREEZING, 2)
        table.rows.append(
            [_label(burned), _fixed(f.mass, 4, 1e3), f.additions, *heats, _fixed(f.residue_loss, 1, 1e6), jacket]
        )
    return table


def _particulars(setup: BombSetup) -> Table:
    given = setup.particulars
    method = f"ISO 1716:1973: oxygen bomb in {setup.water:g} kg of water, with an {setup.jacket} jacket"
    if len(setup.repeatability) > 1 or setup.allowed_difference(0.0) != 167e3 or setup.best_of_five:
        method += ". The laboratory's own repeatability rule replaces that of 5.7"
    items = {
        "Manufacturer": given.manufacturer,
        "Material": given.material,
        "Description": given.description,
        "Density": given.density,
        "Date of supply": given.supplied,
        "Date of the tests": given.tested,
        "Preparation of the specimens": given.preparation,
        "Test method": method,
        "Testing body": given.laboratory,
    }
    return particulars_table("Particulars", items)


def _traces(firings: Sequence[Burned]) -> Plot:
    plot = Plot(title="Temperature traces", x_label="Time from ignition [s]", y_label="Water [degC]", series=[])
    for burned in firings:
        shown = burned.firing.periods.shown
        x = [time for time, _ in shown]
        y = [round(value - FREEZING, 5) for _, value in shown]
        plot.series.append(Series(label=_label(burned), x=x, y=[*y]))
    ends = [end for p in (b.firing.periods for b in firings) for end in ((0.0, p.t_i), (p.n, p.t_m))]
    x = [time for time, _ in ends]
    y = [value - FREEZING for _, value in ends]
    plot.series.append(Series(label="t_i and t_m", x=x, y=[*y], style="points"))
    return plot
