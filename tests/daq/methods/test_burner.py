"""The burner's output, its subtraction, and the confirmation against it."""

import numpy as np
import pytest

from daq.pipeline import Pipeline, checkpoint
from daq.rig import parse_rig
from drivers.clock import SECOND
from drivers.errors import InputError
from simulators import Bench
from simulators.bench import EPOCH
from tests.calorimeters import five_steps
from tests.support import columns, example_rig, feed_columns, frames_of, rig_of

NORMAL = 'temperature = "0 degC"\npressure = "1 atm"'


def burner(settings):
    return rig_of(f'{columns(fuel="1")}[stations.burner]\nmethod = "burner"\n{settings}')


@pytest.mark.parametrize(
    ("settings", "kilowatts"),
    [
        ('fuel = "methane"\nmass_flow = "2 g/s"', 100.0),
        ('fuel = "propane"\nmass_flow = "2 g/s"', 92.7),
        ('fuel = "propane"\nmass_flow = "2 g/s"\nheat_of_combustion = "46 MJ/kg"', 92.0),
        # Densities at 0 C and 1 atm from tables: 0.7175 and 2.010 kg/m3.
        (f'fuel = "methane"\nvolume_flow = "60 L/min"\n{NORMAL}', 0.7175 * 50.0),
        (f'fuel = "propane"\nvolume_flow = "60 L/min"\n{NORMAL}', 2.010 * 46.35),
        (
            'fuel = "natural_gas"\nvolume_flow = "36 m3/h"\ntemperature = "25 degC"\npressure = "1.2 bar"\n'
            'heating_value = { net = "34 MJ/m3", temperature = "15 degC" }',
            340 * (1.2 / 1.01325) * (288.15 / 298.15),
        ),
    ],
)
def test_the_output_follows_from_the_fuel_flow(settings, kilowatts):
    _, results = feed_columns(burner(settings), start=0, fuel=np.zeros(11))
    values = frames_of(results, "burner")[-1]["values"]
    assert values["hrr"] == pytest.approx(kilowatts, rel=1e-3)
    assert values["total_heat"] == pytest.approx(kilowatts / 100, rel=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('fuel = "methane"', "mass_flow, or else"),
        ('fuel = "methane"\nvolume_flow = "1 L/s"', "standard litres"),
        ('fuel = "methane"\nvolume_flow = "1 L/s"\ntemperature = "20 degC"\npressure = "20 mbar"', "absolute"),
        (f'fuel = "heptane"\nvolume_flow = "1 L/s"\n{NORMAL}', "liquid"),
        ('fuel = "natural_gas"\nmass_flow = "1 g/s"', "varies"),
    ],
)
def test_an_incomplete_burner_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        burner(settings)


@pytest.fixture(scope="module")
def confirmations():
    return five_steps()


def test_five_steps_pass(confirmations):
    bench, summary, _, _ = confirmations
    steps = summary["data"]["confirmation"]["steps"]
    assert summary["verdict"] == "pass"
    assert [step["fuel"] for step in steps] == pytest.approx([300, 750, 1500, 2250, 3000], rel=2e-3)
    assert [step["seconds"] for step in steps] == pytest.approx([200] * 5, abs=4)
    assert [step["difference_percent"] for step in steps] == pytest.approx([0] * 5, abs=1)
    assert [event.kind for event in bench.events].count("step") == 5


def test_a_diameter_5_percent_too_large_fails_and_its_factor_is_not_applied(confirmations):
    bench, right, wrong, pipeline = confirmations
    assert wrong["verdict"] == "fail"
    assert right["data"]["correction_factor"] / wrong["data"]["correction_factor"] == pytest.approx(1.05**2, abs=2e-3)
    with pytest.raises(InputError, match="did not pass"):
        pipeline.command({"command": "correct"}, bench.now + 1)


def small_hood(more="", link='burner = "burner"'):
    """Its plant burns propane, and `fire.sample` can dilute what the analysers see."""
    channels = "".join(
        f'[channels.{name}]\ndevice = "io"\n{extra}\n'
        f'input = {{ table = "input", register = {2 * index}, type = "float32", unit = "{unit}" }}\n'
        for index, (name, unit, extra) in enumerate(
            [("o2", "%", 'delay = "10 s"'), ("co2", "%", 'delay = "10 s"'), ("gas", "g/s", "")]
        )
    )
    return rig_of(f"""
        [devices.io]
        driver = "modbus"
        url = "tcp://127.0.0.1:5020"
        rate = "1 Hz"
        {channels}
        [stations.burner]
        method = "burner"
        fuel = "propane"
        mass_flow = "gas"
        [stations.fire]
        method = "heat_release"
        mass_flow = "3 kg/s"
        o2 = "o2"
        co2 = "co2"
        ambient.water = 0.01
        {link}
        {more}
    """)


def started(rig, dilution=None, **confirm):
    bench = Bench(rig, seed=2)
    if dilution:
        bench.plant.fault("fire.sample", "leaking", dilution)
    bench.run(61)
    bench.command("start")
    bench.command("confirm", **confirm)
    return bench


def hold(bench, kilowatts, seconds=200):
    bench.plant.set("burner.output", f"{kilowatts} kW")
    bench.run(seconds)


def finished(bench):
    bench.command("stop")
    bench.run(15)
    return bench.pipeline.runners["fire"].summary()


@pytest.mark.parametrize(
    ("standard", "dilution", "verdict"),
    [
        ("ASTM E2067", "4 %", "pass"),
        ("iso9705", "6 %", "fail"),
        ("NFPA 265", "6 %", "fail"),
        ("NFPA 286", "6 %", "fail"),
        ("ISO 24473", "9 %", "pass"),
        ("ISO 24473", "11 %", "fail"),
        ("ASTM E 2257", "19 %", "pass"),
        ("ASTM E2257", "21 %", "fail"),
    ],
)
def test_each_standard_has_the_limit_of_table_6(standard, dilution, verdict):
    bench = started(small_hood(), dilution, standard=standard)
    hold(bench, 300)
    assert finished(bench).verdict == verdict


def test_a_confirmation_under_a_correction_gives_the_whole_factor_and_not_the_rest():
    bench = started(small_hood('fuel = "propane"\ncorrection = 1.05'), "8 %")
    hold(bench, 300)
    finished(bench)
    bench.command("correct")
    bench.run(2)
    assert bench.frame("fire")["values"]["hrr"] == pytest.approx(300, abs=2)


@pytest.mark.parametrize(("dilution", "outcome"), [("2 %", "passed"), ("8 %", "failed")])
def test_a_later_run_gives_the_day_and_the_outcome_of_the_last_confirmation(dilution, outcome):
    bench = started(small_hood(), dilution)
    hold(bench, 300)
    finished(bench)
    bench.command("start")
    bench.run(10)
    summary = bench.pipeline.runners["fire"].summary()
    assert summary.data["last_confirmation"] == "2027-01-15"  # the bench's clock
    assert (summary.checks[-1].name, summary.checks[-1].outcome) == ("burner_confirmation", outcome)


def test_the_correction_is_applied_only_on_request_and_then_closes_the_difference():
    rig = small_hood('fuel = "propane"\nconfirmation.c_factor = 0.04')
    bench = started(rig, "4 %")
    hold(bench, 300)
    assert bench.pipeline.runners["fire"].summary().verdict == "undetermined"
    with pytest.raises(InputError, match="a run is open"):
        bench.command("correct")
    summary = finished(bench)
    assert summary.data["correction_factor"] == pytest.approx(1 / 0.96, abs=3e-3)
    assert summary.data["c_factor"] == pytest.approx(0.04 / 0.96, rel=3e-3)
    assert bench.frame("fire")["values"]["hrr"] == pytest.approx(288, abs=2)
    bench.command("correct")
    bench.run(2)
    assert bench.frame("fire")["values"]["hrr"] == pytest.approx(300, abs=2)

    for text, kept in ((rig.text, True), (rig.text.replace("c_factor = 0.04", "c_factor = 0.0417"), False)):
        restarted = Pipeline(parse_rig(text), bench.now)
        checkpoint.restore(restarted, checkpoint.save(bench.pipeline))
        assert bool(restarted.runners["fire"].checklist()) is kept


def test_short_steps_ramps_and_a_pilot_flame_are_not_judged():
    bench = started(small_hood())
    hold(bench, 0.5)
    hold(bench, 100, 120)
    bench.plant.set("burner.output", "400 kW", over=300)
    bench.run(300)
    hold(bench, 0, 20)
    summary = finished(bench)
    assert (summary.verdict, [row[-1] for row in summary.tables[0].rows]) == ("undetermined", ["too short"])


def test_a_flicker_does_not_split_a_step_and_missing_gas_data_prevent_a_pass():
    bench = started(small_hood())
    hold(bench, 100, 100)
    bench.plant.fault("gas", "nan")
    bench.run(2)
    bench.plant.clear()
    hold(bench, 100, 100)
    hold(bench, 300, 100)
    bench.plant.fault("o2", "nan")
    bench.run(100)
    summary = finished(bench)
    assert (summary.verdict, [row[-1] for row in summary.tables[0].rows]) == ("undetermined", ["pass", "data missing"])


def test_too_few_steps_give_no_pass_and_an_ordinary_run_no_verdict():
    bench = started(small_hood("confirmation.min_steps = 2"))
    hold(bench, 300)
    assert "needs 2 steps" in finished(bench).status
    bench.command("start")
    bench.run(200)
    assert finished(bench).verdict is None
    with pytest.raises(InputError, match="no confirmation"):
        bench.command("correct")


def notes(bench):
    return " ".join(bench.pipeline.runners["fire"].summary().notes)


def test_dead_analysers_fail():
    bench = Bench(small_hood("confirmation.every_run = true"), noise=0)
    bench.run(61)
    bench.command("start")
    bench.plant.fault("fire.sample", "stopped")
    hold(bench, 300)
    assert finished(bench).verdict == "fail"


def test_the_burner_is_subtracted_at_its_own_heat_per_oxygen():
    bench = Bench(small_hood(link='burner = { station = "burner", subtract = true }'), noise=0)
    bench.run(61)
    bench.command("start")
    hold(bench, 300, 60)
    assert bench.frame("fire")["values"]["hrr"] == pytest.approx(0, abs=0.5)  # 300 kW as it stands would leave 7.5
    bench.run(30)
    hold(bench, 0, 40)
    assert "only the analysers' lag" in notes(bench)
    hold(bench, 300, 30)
    bench.plant.set("fire.specimen", "100 kW")
    bench.run(60)
    values = bench.frame("fire")["values"]
    assert (values["hrr"], values["hrr_gross"]) == pytest.approx((100, 400), abs=0.7)


@pytest.mark.parametrize("cut", [0.37, 7.0])
def test_results_do_not_depend_on_the_blocks_or_on_a_checkpoint(cut):
    text = example_rig("nist-500kw").text.replace('"2 Hz"', '"1 Hz"')
    more = 'confirmation = { min_duration = "20 s", settle = "8 s" }\nspecimen_area = "1 m2"\nmass_window'
    rig = parse_rig(text.replace("mass_window", more))
    bench = Bench(rig, seed=3)
    bench.run(35)
    bench.command("confirm")
    bench.command("start")
    hold(bench, 100, 30)
    bench.plant.set("fire.specimen", "200 kW", over=20)
    bench.plant.fault("humidity", "open")
    bench.plant.fault("dp_a", "nan")
    hold(bench, 200, 3)
    bench.plant.clear("dp_a")
    hold(bench, 200, 30)
    finished(bench)
    bench.run(5)

    pipeline, frames, events = Pipeline(rig, EPOCH + 1, boot="bench"), [], []
    for block in bench.blocks:
        pipeline.feed(block)
    commands = [event for event in bench.events if "command" in event.data]
    for step, now in enumerate([*range(EPOCH, bench.now - 1, round(cut * SECOND)), bench.now - 1]):
        while commands and commands[0].time <= now:
            pipeline.command(commands[0].data["command"], commands.pop(0).time)
        results = pipeline.advance(now)
        frames, events = frames + frames_of(results, "fire"), events + results.events
        runner = pipeline.runners["fire"]
        if step % 5 == 0:
            assert runner.restore(runner.save(), now) == ""

    assert frames == [frame for block in bench.frames["fire"] for frame in block.frames()]
    assert sorted(events, key=lambda e: (e.time, e.kind)) == sorted(bench.events, key=lambda e: (e.time, e.kind))
    assert [event.kind for event in events].count("step") >= 1
