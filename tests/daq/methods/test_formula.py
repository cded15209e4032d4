import json
import math
import random

import GTC
import numpy as np
import pytest
from pytest import approx

from daq.pipeline import Pipeline, Timing, checkpoint
from daq.rig import FILE, RigError
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Flag
from tests.support import columns, feed_columns, frames_of, rig_of

NAN = math.nan


def channel(name, unit, rest=""):
    return f"{columns(**{name: unit})}{rest}\n"


def station(constants="{}", **outputs):
    lines = [f'outputs.{name} = {{ formula = {json.dumps(f)}, unit = "{u}" }}' for name, (f, u) in outputs.items()]
    return "\n".join(["[stations.own]", 'method = "formula"', f"constants = {constants}", *lines, ""])


WALL = "".join(channel(name, "degC", 'group = "core"\nu = "1 K"') for name in ("t1", "t2", "t3"))
WALL += channel("dp", "Pa", 'u = "0.5 Pa"') + channel("q", "kW", 'u = "10 %"')


def result(formula, unit, start=None, **signals):
    rig = rig_of(WALL + station('{ area = "0.01 m2" }', y=(formula, unit)))
    _, results = feed_columns(rig, start=start, **{"t1": 20, "t2": 30, "t3": 70, "dp": 4, "q": 2} | signals)
    frames = frames_of(results, "own")
    return [(f["values"]["y"], f["u"].get("y"), set(f["flags"].get("y", ()))) for f in frames]


def values(*arguments, **options):
    return [value for value, _, _ in result(*arguments, **options)]


UNARY = {
    "sqrt": GTC.sqrt, "exp": GTC.exp, "ln": GTC.log, "log10": GTC.log10, "sin": GTC.sin, "cos": GTC.cos,
    "tan": GTC.tan, "asin": GTC.asin, "acos": GTC.acos, "atan": GTC.atan, "tanh": GTC.tanh, "-": lambda x: -x,
    "abs": lambda x: x if x.x > 0 else -x,
}  # fmt: skip
BINARY = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({} * {})": lambda a, b: a * b,
    "({} / {})": lambda a, b: a / b,
    "(({}) ^ {})": lambda a, b: a**b,
    "mean({}, {})": lambda a, b: (a + b) / 2,
    "sum({}, {})": lambda a, b: a + b,
    "max({}, {})": lambda a, b: max(a, b, key=GTC.value),
    "min({}, {})": lambda a, b: min(a, b, key=GTC.value),
    "where({} > 1, {}, 2)": lambda a, b: b if a.x > 1 else GTC.constant(2),
}


def expression(chance, known, depth):
    """Its text, and its value by GTC. What has no real value, or only an ill-conditioned one, is drawn again."""
    if depth == 0:
        number = round(chance.uniform(0.1, 3), 2)
        return chance.choice([*known.items(), (str(number), GTC.constant(number))])
    while True:
        name = chance.choice([*UNARY, *BINARY, *BINARY])
        texts, numbers = zip(*(expression(chance, known, chance.randrange(depth)) for _ in range(2)), strict=True)
        try:
            value = UNARY[name](numbers[0]) if name in UNARY else BINARY[name](*numbers)
        except (ValueError, ArithmeticError):
            continue
        if isinstance(value.x, float) and 1e-2 < abs(value.x) < 1e3 and value.u < abs(value.x):
            return f"{name}({texts[0]})" if name in UNARY else name.format(*texts), value


@pytest.mark.parametrize("seed", range(5))
def test_random_expressions_agree_with_gtc(seed):
    chance = random.Random(seed)
    readings = {name: chance.uniform(0.2, 2) for name in "abc"}
    known = {name: GTC.ureal(value, 0.01) for name, value in readings.items()} | {"k": GTC.ureal(0.7, 0.02)}
    known["mean(all)"] = (known["a"] + known["b"] + known["c"]) / 3
    formulas = {}
    for number in range(100):
        name = f"y{number}"
        text, expected = expression(chance, known, 5)
        formulas[name] = text, expected
        if number < 4:  # later formulas use these, and share their errors
            known[name] = expected
    text = "".join(channel(name, "1", 'u = 0.01\ngroup = "all"') for name in readings)
    text += station("{ k = { value = 0.7, u = 0.02 } }", **{name: (f, "1") for name, (f, _) in formulas.items()})
    (frame,) = frames_of(feed_columns(rig_of(text), **readings)[1], "own")
    for name, (formula, expected) in formulas.items():
        assert frame["values"][name] == approx(expected.x, rel=1e-9), formula
        assert frame["u"].get(name, 0) == approx(expected.u, rel=1e-5, abs=1e-8), formula


def test_arbitrary_text_is_refused_or_computed_and_never_crashes():
    chance = random.Random(1)
    words = "t1 core dp q area pi own.y y mean max sum where rise total derivative moving_mean elapsed sqrt ln not and"
    words += " or ( ( ) ) , + - * / ^ ** < == = 0 1 2.5 1e308 1e999 s degC % [m/s] [ ] ' \" . \\ ² ٣ \0 \n 😀"
    words += " __import__ lambda : {} 9^9^9 t1.real"
    outcomes = {"refused": 0, "computed": 0}
    for _ in range(1500):
        text = chance.choice(["", " "]).join(chance.choices(words.split(" "), k=chance.randrange(7)))
        text = chance.choice(["{}", "{}", "max({}, 1)", "2 ^ ({})", "derivative(1, {})"]).format(text)
        try:
            rig = rig_of(WALL + station('{ area = "1 m2" }', y=(text, "1")).replace("\\ud83d\\ude00", "😀"))
        except RigError:
            outcomes["refused"] += 1
            continue
        _, results = feed_columns(rig, start=0, t1=[20, NAN], t2=30, t3=70, dp=4, q=2)
        assert not [alarm for alarm in results.alarms if alarm.active and alarm.name.startswith("own")], text
        outcomes["computed"] += 1
    assert outcomes["refused"] > 1000
    assert outcomes["computed"] > 10


@pytest.mark.parametrize(
    ("formula", "unit", "expected"),
    [
        ("2 + 3 * 4 - 6 / 3 / 2", "1", 13),
        ("-2^2 + 2**3^2 + 2^-1", "1", 508.5),
        ("not t1 > 25 degC and (dp < 1 Pa or dp >= 4 Pa)", "1", 1),
        ("mean(core)", "degF", 104),
        ("(t1 + t2) / 2", "degC", 25),
        ("max(core) - min(core)", "K", 50),
        ("t1 - -5 °C", "K", 25),
        ("t1 + 5 K", "degC", 25),
        ("(t2 - 0 degC) / 1 K", "1", 30),
        ("20 degC + 345 K * log10(10)", "degC", 365),
        ("20 degC + (t2 - t1) / 2", "degC", 25),
        ("q / area", "kW/m2", 200),
        ("sqrt(2 * dp / 2 [kg/m3])", "m/s", 2),
        ("signed_sqrt(-dp / 1 Pa)", "1", -2),
        ("(8 m3)^(1/3) * pi", "m", 2 * math.pi),
        ("5.67e-8 [W/(m2 K4)] * (1000 K)^4", "kW/m2", 56.7),
        ("MAX('dp', 0) * 50 %", "Pa", 2),
        ("round(2.5) + floor(-0.5) + ceil(0.2) + sign(dp)", "1", 4),
    ],
)
def test_arithmetic_and_units(formula, unit, expected):
    assert values(formula, unit) == [approx(expected)]


@pytest.mark.parametrize(
    ("formula", "unit", "message"),
    [
        ("t1 + dp", "K", "this is a pressure, and the value beside it is a temperature. At character 6: t1 + «dp»"),
        ("t1 > 100", "1", "Give the number its unit. At character 6: t1 > «100»"),
        ("t1 > 0", "1", "Give the number its unit."),
        ("t1 - t2", "degC", "a difference of temperatures is in K"),
        ("0.95 * t1", "degC", "Formulas work in kelvin"),
        ("sum(core)", "degC", "Formulas work in kelvin"),
        ("rise(t1) > 140 degC", "1", "only one is a temperature"),
        ("t1 > t2 + 5 degC", "1", "Write 5 K for a difference, or 278.15 K for that temperature."),
        ("t1 - t2 - 9 degF", "K", "Write 5 K for a difference"),
        ("t1 / 1 degC", "1", "this is 274.15 K"),
        ("20 degC + 345 degC * log10(8 * elapsed() / 1 min + 1)", "degC", "Write 345 K for a difference"),
        ("t1 > t2 + t3", "1", "only one is a temperature"),
        ("q / area", "kW", "this gives a heat flux, but its unit 'kW' is a power."),
        ("sqrt(dp)", "1", "this gives a value in kg^1/2 m^-1/2 s^-1"),
        ("ln(dp)", "1", "a plain number is needed. At character 4: ln(«dp»)"),
        ("dp ^ (t1 / t2)", "Pa", "must be a bare number"),
        ("mean(cor)", "degC", "Did you mean 'core'?"),
        ("q / aera", "kW/m2", "«aera»"),
        ("maen(core)", "degC", "there is no function 'maen'. Did you mean 'mean'? At character 1: «maen»(core)"),
        ("core + 1 K", "degC", "this is a group"),
        ("max(t1)", "degC", "takes a group of channels, or several values"),
        ("where(1, 2)", "1", "write where(condition, then, otherwise)."),
        ("y + 1", "1", "only the outputs above it"),
        ("2 * (dp + 1 Pa", "Pa", "this bracket is not closed. At character 5"),
        ("max(dp, 0,5 Pa)", "Pa", "one number or two"),
        ("1 < 2 < 3", "1", "two values at a time"),
        ("2 dp", "Pa", "To multiply, write *."),
        ("3 m^2", "m2", "this power could be the unit's"),
        ("moving_mean(dp, 2 h)", "Pa", "from 1 to 3600"),
        ("__import__('os')", "1", "«'os'»"),
        ("(" * 100 + "1" + ")" * 100, "1", "limit of 64 steps"),
        ("+".join("1" * 100), "1", "limit of 64 steps"),
        ("1" * 1001, "1", "limit of 1000 characters"),
    ],
)
def test_a_mistake_is_pointed_out(formula, unit, message):
    with pytest.raises(RigError) as caught:
        result(formula, unit)
    (line,) = str(caught.value).splitlines()
    assert line.startswith("rig: stations.own.outputs.y.formula: ")
    assert message in line


@pytest.mark.parametrize(("formula", "unit"), [("wall.mean_rise > 140 degC", "1"), ("wall.max_rise", "degC")])
def test_another_stations_rise_is_not_taken_for_a_temperature(formula, unit):
    wall = '[stations.wall]\nmethod = "insulation"\ntemperatures = "core"\n'
    with pytest.raises(RigError, match="a difference of temperatures is in K"):
        rig_of(WALL + wall + station(y=(formula, unit)))


def test_a_name_with_two_meanings_is_refused():
    with pytest.raises(RigError, match="a channel or a group has this name too"):
        rig_of(WALL + station('{ dp = "1 Pa" }', y=("dp", "Pa")))


def test_a_group_that_loses_a_member_says_which_way_its_result_is_out():
    assert result("mean(core)", "degC", t3=NAN) == [(approx(25), approx(0.5**0.5), {"degraded"})]
    assert result("max(core)", "degC", t3=NAN)[0][::2] == (approx(30), {"degraded", "at_least"})
    assert result("100 degC - max(core)", "K", t3=NAN)[0][2] == {"degraded", "at_most"}
    assert values("sum(core)", "K", t3=NAN) == [None]


def test_a_missing_input_never_becomes_a_number():
    for formula in ("max(dp, 0)", "where(dp > 0, 1 Pa, 2 Pa)", "0 * dp", "(dp / 1 Pa)^0 * 1 Pa"):
        assert values(formula, "Pa", dp=NAN) == [None]
    assert result("sqrt(dp / 1 Pa)", "1", dp=-1) == [(None, None, {"undefined"})]
    assert result("1 Pa / dp", "1", dp=0) == [(None, None, {"undefined"})]
    assert result("where(dp > 0, sqrt(dp / 1 Pa), 0)", "1", dp=-1) == [(0, None, set())]


def test_a_rise_counts_from_the_start_of_the_run():
    rises = result("rise(t1)", "K", start=2, t1=[18, 19, 20, 25, 35])
    assert [value for value, _, _ in rises] == [None, None, 0, approx(5), approx(15)]
    assert rises[0][2] == {"no_run"}
    assert result("rise(t1)", "K", start=0, t1=[NAN, 21, 25])[-1][::2] == (approx(4), {"estimated"})
    assert result("rise(t1)", "K", start=0, t1=[NAN] * 11 + [300, 400])[-1] == (None, None, {"incomplete"})


def test_a_total_a_moving_mean_and_a_derivative_of_a_ramp():
    ramp = 3.0 * np.arange(21)
    assert result("total(q)", "kJ", start=0, q=ramp)[-1] == (approx(600), approx(60), set())
    means = result("moving_mean(dp, 5 s)", "Pa", dp=ramp)
    assert (means[-1], means[1][::2]) == ((54, approx(0.5), set()), (1.5, {"degraded"}))
    assert values("derivative(dp, 10 s)", "Pa/min", dp=ramp)[9:11] == [None, approx(180)]
    assert values("derivative(dp) * elapsed()", "Pa", start=0, dp=ramp)[-1] == approx(60)
    assert result("total(q)", "kJ", start=0, q=[1, NAN, 1])[-1][2] == {"incomplete"}
    assert values("moving_mean(dp, 2 s)", "Pa", dp=[1e30, 1, 2])[-1] == 1.5


REMEMBERING = WALL + station(
    '{ area = { value = "0.01 m2", u = "1 %" } }',
    flux=("q / area", "kW/m2"),
    heat=("total(moving_mean(flux, 7 s))", "MJ/m2"),
    warming=("derivative(rise(mean(core)), 3 s) * exp(sin(dp / 1 Pa))", "K/s"),
    spread=("(max(core) - min(core))^1.5 / sqrt(t1)", "K"),
)


def test_neither_cuts_nor_checkpoints_change_a_digit():
    rig = rig_of(REMEMBERING)
    chance = np.random.default_rng(3)
    signals = chance.uniform(10, 90, (5, 80))
    signals[chance.random(signals.shape) < 0.05] = NAN
    times = np.arange(80) * SECOND
    block = RawBlock(FILE, times, times, signals, np.isnan(signals) * Flag.MISSING.value)

    def fresh():
        return Pipeline(rig, 0, timing={FILE: Timing.of_file(SECOND)})

    def frames(cuts):
        pipeline = fresh()
        found = []
        for first, end in zip([0, *cuts], [*cuts, 80], strict=True):
            pipeline.feed(block.part(slice(first, end)))
            if first <= 20 < end:
                pipeline.command({"command": "start"}, 20 * SECOND)
            found += frames_of(pipeline.advance(end * SECOND - 1), "own")
            saved = checkpoint.save(pipeline)
            pipeline = fresh()
            checkpoint.restore(pipeline, saved)
        return [(frame["values"], frame["u"], frame["flags"]) for frame in found], pipeline.runners["own"].result()

    whole = frames([])
    assert whole[0][-1][0]["heat"] > 0
    assert frames(list(range(1, 80))) == whole
    assert frames([3, 20, 21, 47]) == whole


def test_a_run_sets_a_constant_and_the_summary_has_its_results():
    pipeline, _ = feed_columns(rig_of(REMEMBERING), t1=20, t2=30, t3=70, dp=4, q=[2] * 10)
    with pytest.raises(InputError, match="this gives"):
        pipeline.command({"command": "start", "settings": {"own.constants.area": "3 kg"}}, 10 * SECOND)
    pipeline.command({"command": "start", "settings": {"own.constants.area": "50 cm2"}}, 10 * SECOND)
    times = np.arange(10, 21) * SECOND
    signals = np.tile([[20.0], [30], [70], [4], [2]], 11)
    pipeline.feed(RawBlock(FILE, times, times, signals, np.zeros(signals.shape, np.int64)))
    last = frames_of(pipeline.advance(20 * SECOND), "own")[-1]
    assert (last["values"]["flux"], last["u"]["flux"]) == approx((400, 4 * math.hypot(10, 1)))
    assert pipeline.runners["own"].summary().data["outputs"]["heat"]["last"] == approx(4)


def test_a_formula_reads_another_station_and_shares_its_errors():
    text = WALL + station(double=("2 * dp", "Pa"))
    text += station(same=("own.double - dp", "Pa")).replace("stations.own", "stations.next")
    (frame,) = frames_of(feed_columns(rig_of(text), t1=20, t2=30, t3=70, dp=4, q=2)[1], "next")
    assert (frame["values"]["same"], frame["u"]["same"]) == approx((4, 0.5))
