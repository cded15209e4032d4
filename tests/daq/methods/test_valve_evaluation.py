"""EN 1267's own figures, and each of its rules."""

import math

import fluids
import pytest
from GTC import sqrt, ureal

from daq.methods.valve import limits
from daq.methods.valve.evaluation import evaluate
from daq.methods.valve.points import Point, Reading
from daq.methods.valve.report import summarise
from daq.methods.valve.settings import ValveSetup
from daq.methods.valve.tubes import fit_tubes
from daq.physics import valve

TABLE_C1 = [(41.44, 0.254, 0.042), (36.36, 0.194, 0.032), (28.99, 0.122, 0.021)]


def reading(flow, dp, tubes=None, celsius=15, upstream=5, **more):
    tubes = None if tubes is None else tubes * 1e5
    return Reading(
        flow=flow / 3600, dp=dp * 1e5, dp_tubes=tubes, temperature=celsius + 273.15, upstream=upstream * 1e5, **more
    )


def points_of(rows, opening=None, **more):
    return [Point(number=n, opening=opening, readings=[reading(*row, **more)]) for n, row in enumerate(rows, 1)]


def setup_of(**more):
    return ValveSetup.model_validate({"diameter": "50 mm", "dn": 50} | more)


def judged(points, law=None, **setup):
    return evaluate(setup_of(**setup), points, law).payload()


def of_kv(kv, flows=(42, 36, 29), tubes=0.042 / 41.44**2):
    return [(q, (q / kv) ** 2 + tubes * q**2, tubes * q**2) for q in flows]


def friction(flow, celsius=15):
    """The loss in bar of 12 diameters of tube, by Colebrook's equation."""
    density, kinematic = {15: (999.103, 1.1386e-6), 35: (994.033, 0.7234e-6)}[celsius]
    velocity = flow / 3600 / (math.pi * 0.025**2)
    return fluids.Colebrook(velocity * 0.05 / kinematic, 0.001) * 12 * density * velocity**2 / 2e5


def tube_law(flows=(25, 33, 45)):
    return fit_tubes(points_of([(flow, friction(flow)) for flow in flows]), 0.05)


def test_table_c1():
    result = judged(points_of(TABLE_C1))
    assert [round(point["kv"], 1) for point in result["points"]] == [90.0, 90.3, 91.2]
    # The table's 1.222 comes from a velocity misrounded to 5.15 m/s.
    assert [round(point["zeta"], 3) for point in result["points"]] == [1.235, 1.226, 1.202]
    assert (round(result["kv"], 1), round(result["spread_percent"], 1)) == (90.5, 1.3)
    assert result["cv"] == pytest.approx(1.16 * result["kv"])
    assert (result["valid"], result["reasons"], result["warnings"]) == (True, [], [])


@pytest.mark.parametrize(
    ("zeta", "dp", "kv_limit", "zeta_limit"),
    [(21, 3.5, 3.9, 7.8), (20, 6, 4.6, 9.2), (4, 10, 6.1, 12.2), (1, 15, 8.3, 16.6)],
)
def test_tables_10_and_11_follow_from_tables_8_and_9(zeta, dp, kv_limit, zeta_limit):
    assert round(100 * valve.kv_uncertainty(0.035, dp / 100), 1) == kv_limit
    assert round(100 * valve.zeta_uncertainty(0.035, dp / 100), 1) == zeta_limit
    assert limits.zeta_class(zeta)[2:] == pytest.approx((dp / 100, kv_limit / 100, zeta_limit / 100))


def test_annex_d_agrees_with_a_gum_calculator():
    points = points_of(of_kv(90), accuracy={"flow": 0.01, "dp": 0.015})
    found = judged(points, diameter={"value": "50 mm", "u": "0.1 mm"})["uncertainty"]
    flow, total, tubes = of_kv(90)[0]
    flow, loss = ureal(flow, 0.005 * flow), ureal(total, 0.0075 * total) - ureal(tubes, 0.0075 * tubes)
    kv, zeta = flow / sqrt(loss), loss * ureal(50, 0.1) ** 4 / flow**2
    assert found["kv_percent"] == pytest.approx(200 * kv.u / kv.x, rel=1e-3)
    assert found["zeta_percent"] == pytest.approx(200 * zeta.u / zeta.x, rel=1e-3)


def test_zeta_on_dn_and_warm_water():
    result = judged(points_of(of_kv(90), celsius=35), diameter="53.1 mm")
    assert result["kv"] == pytest.approx(90 * math.sqrt(994.033 / 999.103), rel=1e-5)
    assert result["zeta"] == pytest.approx(fluids.Kv_to_K(result["kv"], 0.0531), rel=2e-3)
    assert result["zeta_dn"] == pytest.approx(fluids.Kv_to_K(result["kv"], 0.05), rel=2e-3)


@pytest.mark.parametrize("celsius", [15, 35])
def test_the_tubes_series_is_subtracted_at_the_same_flow(celsius):
    rows = [(flow, (flow / 200) ** 2 + friction(flow, celsius)) for flow in (28, 35, 42)]
    result = judged(points_of(rows, celsius=celsius), tube_law())
    assert [p["dp_tubes"] for p in result["points"]] == pytest.approx([friction(q, celsius) for q, _ in rows], rel=0.01)
    assert result["valid"]


def test_each_opening_is_judged_by_itself():
    points = points_of(of_kv(90), opening=100) + points_of(of_kv(30, (12, 20)), opening=50)
    result = judged(points)
    assert [(o["opening"], round(o["kv"]), o["valid"]) for o in result["openings"]] == [
        (50, 30, False),
        (100, 90, True),
    ]
    assert (result["opening"], round(result["kv"]), result["valid"]) == (100, 90, False)
    assert [plot.title for plot in summarise(setup_of(), evaluate(setup_of(), points, None)).plots] == [
        "Pressure loss against flow",
        "Kv against opening",
    ]


def repeated(*shares):
    """Table C.1 with its first point read several times, each at a share of the flow."""
    points = points_of(TABLE_C1)
    points[0].readings = [reading(41.44 * share, 0.254, 0.042) for share in shares]
    return points


BROKEN = {
    "outside 5 to 40 degC": lambda: judged(points_of(TABLE_C1, celsius=40.1)),
    "is 4.9 degC": lambda: judged(points_of(TABLE_C1, celsius=4.9)),
    "Reynolds number": lambda: judged(points_of(of_kv(90, (42, 20, 6.4)))),
    "there are 2": lambda: judged(points_of(TABLE_C1[:2])),
    "three different flows": lambda: judged(points_of(of_kv(90, (42, 42.2, 30)))),
    "spread of Kv is 4.1": lambda: judged(points_of([*of_kv(90, (42, 36)), *of_kv(93.75, (29,))])),
    "only above 0.1": lambda: judged(points_of(of_kv(320))),
    "flow fluctuates": lambda: judged(points_of(TABLE_C1, fluctuation={"flow": 0.061})),
    "upstream pressure fluctuates": lambda: judged(points_of(TABLE_C1, fluctuation={"upstream": 0.061})),
    "limit of 17 % (Table 4)": lambda: judged(points_of(TABLE_C1, fluctuation={"dp": 0.171})),
    "limit of 6 % (Table 4)": lambda: judged(points_of(of_kv(20, (8, 12, 16)), fluctuation={"dp": 0.061})),
    "1.2 % for one reading": lambda: judged(points_of(TABLE_C1, variation=0.013)),
    "must be at least 3": lambda: judged(repeated(1, 1)),
    "limit of 1.8 % (Table 6)": lambda: judged(repeated(0.981, 1, 1, 1.019)),
    "limit of 3.5 % (Table 6)": lambda: judged(repeated(0.964, 1, 1, 1, 1.036)),
    "accuracy of the flow": lambda: judged(points_of(TABLE_C1, accuracy={"flow": 0.021})),
    "accuracy of the temperature": lambda: judged(points_of(TABLE_C1, accuracy={"temperature": 1.1})),
    "(Table 8)": lambda: judged(points_of(of_kv(250, tubes=1e-4))),
    "(Table 9)": lambda: judged(repeated(0.966, 0.966, 1, 1.034, 1.034)),
    "(Table 10)": lambda: judged(points_of([*of_kv(20, (8, 12)), *of_kv(20.79, (16,))])),
    "(Table 11)": lambda: judged(points_of(TABLE_C1), diameter={"value": "50 mm", "u": "1.5 mm"}),
    "does not exceed the rated": lambda: judged(points_of(TABLE_C1), rated_flow="45 m3/h"),
    "flashes": lambda: judged(points_of(of_kv(20, (22, 16, 12)), upstream=0.1)),
    "at or below zero": lambda: judged(points_of([*TABLE_C1, (20, 0.01, 0.01)])),
    "tubes' loss is not known": lambda: judged(points_of([row[:2] for row in TABLE_C1])),
    "outside the tubes' series": lambda: judged(points_of([row[:2] for row in TABLE_C1]), tube_law((15, 20, 30))),
    "not turbulent friction": lambda: judged([], fit_tubes(points_of([(q, q / 1000) for q in (20, 30, 40)]), 0.05)),
    "scatter by": lambda: judged([], fit_tubes(points_of([(20, 0.01), (30, 0.03), (40, 0.04)]), 0.05)),
}


@pytest.mark.parametrize("reason", BROKEN)
def test_each_rule_trips(reason):
    result = BROKEN[reason]()
    assert not result["valid"]
    assert reason in " ".join(result["reasons"])


@pytest.mark.parametrize(
    "points",
    [
        points_of(TABLE_C1, celsius=5),
        points_of(TABLE_C1, celsius=40),
        points_of(TABLE_C1, fluctuation={"flow": 0.06, "dp": 0.17, "upstream": 0.06}, variation=0.012),
        repeated(0.983, 1, 1.017),  # 3.4 % from largest to smallest, which C.3 allows
    ],
)
def test_a_value_at_its_limit_is_valid(points):
    assert judged(points)["reasons"] == []


def test_cavitation_is_a_warning():
    result = judged(points_of(of_kv(20, (22, 16, 12)), upstream=3))
    assert result["valid"]
    assert [warning[:25] for warning in result["warnings"]] == ["Point 1 may be cavitating"]
