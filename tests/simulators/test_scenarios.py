"""Scenarios, their expectations and the sensors' faults, on the virtual clock."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from simulators import Bench, load_scenario
from simulators.cli.console import obey
from simulators.scenario_run import on_the_bench
from tests.support import ROOT, example_rig

RIG = example_rig("hood-rtu")
OPEN = 'fault = { target = "t_a1", kind = "open" }'


def verdicts(folder, *steps):
    (folder / "s.toml").write_text("".join(f"[[steps]]\n{step}\n" for step in steps))
    return on_the_bench(RIG, load_scenario(folder / "s.toml"), print, print, None)


def test_the_example_scenario_passes():
    checks = on_the_bench(RIG, load_scenario(ROOT / "config/scenarios/hood-rtu.toml"), print, print, None)
    assert len(checks) == 7 and all(check.passed for check in checks)


def test_each_kind_of_expectation_passes_and_fails(tmp_path):
    # The thermocouple is open from 5 s to 8 s, and read at 5.5 s, 6.5 s and 7.5 s.
    expected = {
        'alarm = "t_a1.fault", within = "4 s"': True,
        'alarm = "t_a1.fault", within = "2 s"': False,
        'alarm = "t_a1.fault", active = false, during = "2 s"': True,
        'alarm = "t_a1.fault", active = false, during = "20 s"': False,
        'alarm = "t_a1.fault", within = "3 s", during = "2 s"': True,
        'alarm = "t_a1.fault", within = "3 s", during = "10 s"': False,
        'alarm = "t_a1.fault", active = false, within = "10 s", during = "2 s"': True,
        'value = "t_a1", null = true, within = "3 s"': True,
        'value = "t_a2", null = true, within = "9 s"': False,
        'value = "t_a1", flag = "open_thermocouple", within = "3 s"': True,
        'value = "t_a1", flag = "open_loop", within = "9 s"': False,
        'value = "t_a1", flag = "good", during = "9 s"': False,
        'value = "t_a2", flag = "good", during = "9 s"': True,
        'value = "t_a2", equals = "68 degF", tolerance = "0.2 K", during = "9 s"': True,
        'value = "t_a1", equals = "68 degF", tolerance = "0.2 K", during = "9 s"': False,
        'value = "t_a2", equals = "21 degC", tolerance = "0.2 degC", within = "9 s"': False,
        'value = "exhaust.mass_flow", tolerance = "10 %", during = "9 s"': True,
        'value = "exhaust.mass_flow", tolerance = "0.1 %", during = "9 s"': False,
        'value = "t_a2", flag = "good", during = "0.1 s"': False,  # no frame falls in it
    }
    listed = ", ".join(f"{{ {keys} }}" for keys in expected)
    steps = f'at = "3 s"\nexpect = [{listed}]', f'at = "5 s"\n{OPEN}', 'at = "8 s"\nclear = "t_a1"'
    checks = verdicts(tmp_path, *steps)
    assert dict(zip(expected, (check.passed for check in checks), strict=True)) == expected
    assert str(checks[3]) == "FAIL at 3 s: t_a1.fault is off for 20 s: it went on at 5.5 s."


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ('expect = { alarm = "exhaust.ration", active = false, during = "9 s" }', "Did you mean 'exhaust.ratio'"),
        ('expect = { value = "exhaust.massflow", null = false, during = "9 s" }', "Did you mean 'exhaust.mass_flow'"),
        ('expect = { value = "dp_a", flag = "openloop", during = "9 s" }', "Did you mean 'open_loop'"),
        ('expect = { value = "dp_a", tolerance = "1 K", during = "9 s" }', "a pressure is needed"),
        ('expect = { value = "dp_a", equals = "1 Pa", during = "9 s" }', "equals needs a tolerance"),
        ('expect = { value = "dp_a", during = "9 s" }', "say what is expected"),
        ('expect = { alarm = "exhaust.ratio" }', "give a time"),
        ('fault = { target = "dp_c", kind = "open" }', "nothing that can fail"),
        ('fault = { target = "dp_a", kind = "drift", amount = "1 K" }', "a pressure is needed"),
        ('set = { exhaust.fire = "2" }', "has no unit"),
    ],
)
def test_a_mistake_in_a_scenario_is_refused_before_it_runs(tmp_path, step, message):
    with pytest.raises(InputError, match=rf"s\.toml: steps\[0\].*{message}"):
        verdicts(tmp_path, f'at = "1 h"\n{step}')


def test_an_empty_scenario_is_refused(tmp_path):
    with pytest.raises(InputError, match="is empty"):
        verdicts(tmp_path)


def test_the_same_seed_gives_the_same_noise():
    def flows(seed):
        bench = Bench(RIG, seed=seed)
        bench.run(3)
        return bench.series("exhaust.mass_flow")[1][5:].tolist()

    assert flows(1) == flows(1) != flows(2)


@pytest.mark.parametrize(
    ("line", "value", "flags"),
    [
        ("fault dp_a offset 2 Pa", 42, None),
        ("fault dp_a drift 30 Pa", 43, None),
        ("fault dp_a frozen", 20, None),
        ("fault dp_a open", None, ["open_loop"]),
        ("fault dp_a saturated", None, ["over_range"]),
        ("fault dp_a nan", None, ["invalid"]),
        ("fault loops mute", None, ["stale"]),
        ("set dp_a 80 Pa over 12 s", 50, None),
    ],
)
def test_a_typed_fault_or_change_shows_in_the_channel(line, value, flags):
    bench = Bench(RIG, noise=0)
    obey(bench.plant, 'set dp_a = "20 Pa"')
    bench.run(1)
    obey(bench.plant, "set dp_a 40 Pa" if "over" not in line else "")
    obey(bench.plant, line)
    bench.run(6.05)
    frame = bench.frame("loops")
    assert (frame["values"]["dp_a"], frame["flags"].get("dp_a")) == (value and pytest.approx(value, rel=0.03), flags)
    assert obey(bench.plant, "clear") == "No faults."
    obey(bench.plant, "set dp_a free")
    bench.run(1)
    assert bench.frame("loops")["values"]["dp_a"] == pytest.approx(bench.plant.world.values["dp_a"])


def test_any_typed_line_is_obeyed_or_refused():
    plant = Bench(RIG).plant
    words = ["fault", "clear", "set", "list", "help", "dp_a", "loops", "exhaust.fan", "drift", "over", "1", "Pa", "s"]

    @given(
        st.lists(
            st.one_of(st.sampled_from(words), st.binary(max_size=8).map(lambda b: b.decode(errors="replace"))),
            max_size=7,
        )
    )
    def type_in(line):
        try:
            assert isinstance(obey(plant, " ".join(line)), str)
        except InputError as error:
            assert str(error)

    type_in()
