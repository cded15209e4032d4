"""From points to coefficients and validity (5.3, clause 6, Annex D), for the live station and for files alike."""

import math
import statistics
from collections.abc import Iterator, Sequence
from dataclasses import replace

from daq.methods.valve import limits
from daq.methods.valve.limits import exceeds
from daq.methods.valve.modes import determine
from daq.methods.valve.points import QUANTITIES, Point, different_flows
from daq.methods.valve.results import HOUR, OpeningResult, PointResult, Uncertainty, ValveResult
from daq.methods.valve.settings import ValveSetup
from daq.methods.valve.tubes import TubeLaw
from daq.physics import valve, water


def evaluate(setup: ValveSetup, points: Sequence[Point], law: TubeLaw | None) -> ValveResult:
    """`law` gives the tubes' loss of the points that do not bring their own."""
    result = ValveResult(law, setup.mode)
    by_opening: dict[float | None, list[Point]] = {}
    for point in points:
        by_opening.setdefault(point.opening, []).append(point)
    shared = list(law.breaches()) if law else []
    if not law and any(not point.values("dp_tubes") for point in points):
        shared.append("The empty tubes' loss is not known. Measure it at three flows or more (5.2).")
    if not points:
        shared.append("No point of the valve has been measured.")
    result.reasons += shared
    for position, group in sorted(by_opening.items(), key=lambda item: -math.inf if item[0] is None else item[0]):
        rows = [_coefficients(setup, point, law) for point in group]
        opening = _average(setup, group, rows, law)
        reasons = []
        for point, row in zip(group, rows, strict=True):
            result.point_breaches[point.number] = list(_point_breaches(setup, point, row, law))
            reasons += [f"Point {point.number}: {breach}" for breach in result.point_breaches[point.number]]
        flows = different_flows(group)
        breaches = list(_opening_breaches(setup, opening, flows))
        if setup.mode != "e":
            breaches += determine(setup, opening, rows, flows)
            opening = replace(opening, kv=None, cv=None, zeta=None, zeta_dn=None, spread_percent=None)
        where = "" if position is None else f"Opening {position:g} {setup.opening_unit}: "
        for breach in breaches:
            reasons.append(where + breach if where else breach[0].upper() + breach[1:])
        opening.valid = not reasons and not shared
        result.points += rows
        result.openings.append(opening)
        result.reasons += reasons
    result.points.sort(key=lambda row: row.number)
    highest = max((row.flow for row in result.points if row.opening == result.widest.opening), default=None)
    if setup.mode == "e" and highest and setup.rated_flow and not exceeds(highest, setup.rated_flow * HOUR):
        result.widest.valid = False
        result.reasons.append(
            f"The highest flow, {highest:.4g} m3/h, does not exceed the rated {setup.rated_flow * HOUR:.4g} m3/h (5.3)."
        )
    result.warnings += [
        f"Point {row.number} may be cavitating: the loss is {100 * row.pressure_ratio:.0f} % of the inlet's margin "
        "to the vapour pressure. Raise the upstream pressure."
        for row in result.points
        if row.pressure_ratio and row.pressure_ratio > setup.cavitation_limit
    ]
    if result.points and not 0.5 <= setup.diameter.value * 1e3 / setup.dn <= 2:
        result.warnings.append(f"A bore of {setup.diameter.value * 1e3:g} mm is unusual for DN {setup.dn}.")
    return result


def _coefficients(setup: ValveSetup, point: Point, law: TubeLaw | None) -> PointResult:
    flow, total, temperature, upstream = map(point.mean, ("flow", "dp", "temperature", "upstream"))
    diameter = setup.diameter.value
    row = PointResult(
        point.number,
        point.opening,
        len(point.readings),
        flow * HOUR,
        None if math.isnan(upstream) else upstream / valve.BAR,
        temperature - water.FREEZING,
        float(valve.velocity(flow, diameter)),
        point.reynolds(diameter),
        total / valve.BAR,
        {name: 100 * found for name in QUANTITIES if (found := point.fluctuation(name)) is not None},
    )
    if point.values("dp_tubes"):
        tubes = point.mean("dp_tubes")
    elif law:
        tubes = float(law.loss(flow, temperature))
    else:
        return row
    loss = total - tubes
    row.dp_tubes = tubes / valve.BAR
    row.dp_valve = loss / valve.BAR
    if exceeds(total, tubes):
        row.kv = float(valve.flow_coefficient(flow, loss, temperature)) * HOUR
        row.cv = valve.CV_PER_KV * row.kv
        row.zeta = loss / point.dynamic_pressure(diameter)
        row.zeta_dn = loss / point.dynamic_pressure(setup.dn / 1e3)
        if row.upstream is not None:
            row.pressure_ratio = float(valve.pressure_ratio(loss, upstream, temperature))
    return row


def no_loss(row: PointResult) -> str | None:
    """What is wrong with a point whose valve seems to lose nothing."""
    if row.kv is not None or row.dp_tubes is None:
        return None
    return (
        f"the valve's loss is at or below zero: the total is {row.dp_total:.4g} bar, and the tubes alone lose "
        f"{row.dp_tubes:.4g} bar. Check the units, and that the two are not swapped."
    )


def _point_breaches(setup: ValveSetup, point: Point, row: PointResult, law: TubeLaw | None) -> Iterator[str]:
    yield from point.breaches(row.zeta or 0.0)
    if impossible := no_loss(row):
        yield impossible
    if setup.mode == "e" and row.reynolds <= limits.MIN_REYNOLDS:
        yield f"the Reynolds number is {row.reynolds:.0f}, and must exceed 40000 (5.3). Raise the flow."
    if row.pressure_ratio and row.pressure_ratio >= 1:
        yield "the outlet is below the vapour pressure, so the water flashes (5.3). Raise the upstream pressure."
    if law and not point.values("dp_tubes") and not law.covers(row.flow / HOUR, row.dp_tubes or 0.0, row.dp_total):
        low, high = (flow * HOUR for flow in law.flows)
        yield f"its flow, {row.flow:.4g} m3/h, is outside the tubes' series of {low:.4g} to {high:.4g} m3/h (5.2)."


def _average(setup: ValveSetup, points: list[Point], rows: list[PointResult], law: TubeLaw | None) -> OpeningResult:
    kvs = [row.kv for row in rows if row.kv]
    zetas = [row.zeta for row in rows if row.zeta]
    if len(kvs) < len(rows):
        return OpeningResult(rows[0].opening)
    kv = statistics.fmean(kvs)
    zeta = statistics.fmean(zetas)
    flow = max(point.uncertainty("flow") for point in points)
    loss = max(_loss_uncertainty(point, row, law) for point, row in zip(points, rows, strict=True))
    density = max(map(_density_limit, points))
    kv_scatter, zeta_scatter = (statistics.stdev(values) if len(values) > 1 else 0.0 for values in (kvs, zetas))
    bore = 2 * (setup.diameter.u or 0.0) / setup.diameter.value
    allowed = limits.zeta_class(zeta)
    pairs = (
        (flow, limits.FLOW_UNCERTAINTY),
        (loss, allowed.dp_uncertainty),
        (valve.kv_uncertainty(flow, loss, density, kv_scatter / kv), allowed.kv_uncertainty),
        (valve.zeta_uncertainty(flow, loss, density, zeta_scatter / zeta, bore), allowed.zeta_uncertainty),
    )
    return OpeningResult(
        rows[0].opening,
        kv,
        valve.CV_PER_KV * kv,
        zeta,
        statistics.fmean(row.zeta_dn or 0.0 for row in rows),
        100 * (max(kvs) - min(kvs)) / kv,
        Uncertainty(*(round(100 * share, 10) for pair in pairs for share in pair)),
    )


def _loss_uncertainty(point: Point, row: PointResult, law: TubeLaw | None) -> float:
    """The valve's loss is a difference of two measurements, and so is less certain than either."""
    assert row.dp_valve and row.dp_tubes is not None
    total = point.uncertainty("dp")
    tubes = law.uncertainty if law and not point.values("dp_tubes") else total
    return math.hypot(total * row.dp_total, tubes * row.dp_tubes) / row.dp_valve


def _density_limit(point: Point) -> float:
    temperature = point.mean("temperature")
    error = point.accuracy("temperature") or limits.TEMPERATURE_ACCURACY
    return abs(float(water.density(temperature + error) / water.density(temperature)) - 1)


def _opening_breaches(setup: ValveSetup, opening: OpeningResult, flows: int) -> Iterator[str]:
    coefficients = setup.mode == "e"
    if coefficients and flows < limits.MIN_FLOWS:
        yield f"at least three different flows are needed, and there {'is' if flows == 1 else 'are'} {flows} (5.3)."
    if coefficients and opening.spread_percent and exceeds(opening.spread_percent, 100 * limits.SPREAD):
        yield (
            f"the spread of Kv is {opening.spread_percent:.2f} %, over the limit of 4 %. The water may be "
            "vaporising: repeat the test at a higher upstream pressure (5.3)."
        )
    if opening.zeta and opening.zeta <= limits.MIN_ZETA:
        yield f"zeta is {opening.zeta:.3f}, and the method holds only above 0.1 (clause 1)."
    if u := opening.uncertainty:
        limited = [
            ("the valve's loss", u.dp_percent, u.dp_limit_percent, 8),
            ("the flow", u.flow_percent, u.flow_limit_percent, 9),
        ]
        if coefficients:
            limited.append(("Kv", u.kv_percent, u.kv_limit_percent, 10))
            limited.append(("zeta", u.zeta_percent, u.zeta_limit_percent, 11))
        for name, found, limit, table in limited:
            if round(found, 1) > limit:  # the tables are rounded so
                yield f"the uncertainty of {name} is {found:.1f} %, over the limit of {limit:g} % (Table {table})."
