"""Ordinary mishaps of a laboratory that could leave a wrong number looking right."""

import math

import numpy as np
import pytest

from daq.pipeline.meta import describe
from daq.rig import RigError
from tests.daq.methods import test_heat_release as heat
from tests.daq.methods import test_insulation as insulation
from tests.daq.methods import test_leakage as leakage
from tests.daq.methods import test_pitot as pitot
from tests.daq.methods.fire_tests import Session
from tests.support import columns, feed_columns, frames_of, rig_of

LOOP = 'sensor = { type = "linear", range = ["0 m3/h", "200 m3/h"] }\n'
FURNACE = f'{columns(a="degC", b="degC")}[stations.f]\nmethod = "furnace"\ntemperatures = ["a", "b"]\n'
BURNER = 'burner = { hrr = "gas", fuel = "methane" }\n'


def iso_834(seconds):
    return 20 + 345 * np.log10(8 * seconds / 60 + 1)


def slow_leakage():
    """Ten samples to a tick. 12 mA is 100 m3/(h m2), half of the S limit."""
    rig = rig_of(
        f'{columns(p="Pa", q="mA")}{LOOP}[stations.m]\nmethod = "meter"\nrate = "0.1 Hz"\n{leakage.DIRECT}\n'
        '[stations.s]\nmethod = "leakage"\nrate = "0.1 Hz"\nstandard = "EN 1366-2"\nmass_flow = "m.mass_flow"\n'
        f'area = "1 m2"\n{leakage.PRESSURE}'
    )
    return Session(rig, "s", q=12, p=-300).command("start").hold(600)


@pytest.mark.parametrize(
    ("current", "lost", "verdict"), [(22, 4, "undetermined"), (0, 9, "undetermined"), (0, 1, "pass")]
)
def test_a_mean_does_not_hide_a_saturated_or_mostly_open_loop(current, lost, verdict):
    test = slow_leakage().hold(60, q=lambda t: np.where(t % 10 < lost, current, 12))
    assert test.hold(60, q=12).finish()["verdict"] == verdict


def test_a_face_that_is_over_the_limit_at_the_last_reading_of_the_period_has_failed():
    test = insulation.started('required = "2 min"\nrate = "0.1 Hz"').hold(110).hold(60, joint=220)
    summary = test.finish()
    assert (summary["verdict"], summary["data"]["met_minutes"]) == ("fail", 1)
    rig = insulation.started('required = "30 min"').rig
    pipeline, _ = feed_columns(rig, 60, start=0, a=20, b=20, c=20, joint=20 + 6.1 * np.arange(33))
    summary = pipeline.runners["i"].summary()
    assert (summary.verdict, summary.data["met_minutes"]) == ("fail", 29)


@pytest.mark.parametrize(("rows", "rate", "start"), [(60, "1 Hz", 0), (10, "1 Hz", 3), (1, "0.1 Hz", 0)])
@pytest.mark.parametrize("excess", [0, 4])
def test_the_area_deviation_does_not_depend_on_the_loggers_rate(rows, rate, start, excess):
    gas = (1 + excess / 100) * iso_834(np.maximum(np.arange(0, 661, rows) - start, 0))
    _, results = feed_columns(rig_of(f'{FURNACE}rate = "{rate}"'), rows, start=start, a=gas, b=gas)
    judged = [frame["values"]["deviation"] for frame in frames_of(results, "f") if (frame["elapsed"] or 0) >= 300]
    assert judged == pytest.approx([excess] * len(judged), abs=0.2 if rows == 1 else 1e-6)


def test_thermocouples_that_were_not_read_are_not_within_their_tolerance():
    def burning():
        return Session(rig_of(FURNACE), "f", a=iso_834, b=iso_834).command("start").hold(720)

    for test in (burning().restart(down=60), burning().hold(60, a=math.nan, b=math.nan)):
        sensor = test.hold(60, a=iso_834, b=iso_834).finish()["data"]["sensor"]
        assert (sensor["verdict"], sensor["met_minutes"]) == ("undetermined", 12)


def test_a_night_with_the_service_down_is_no_part_of_a_run_that_had_stopped():
    test = leakage.burning(flow='delay = "12 s"').command("stop").hold(5).restart(down=40_000).hold(30)
    summary = test.events_of("closed")[0].data["results"]["s"]["summary"]
    assert summary["data"]["duration"] == pytest.approx(600, abs=1e-3)
    assert [stretch[:2] for stretch in leakage.stretches(summary)] == [(593, 600)]


def test_a_total_says_so_when_the_service_was_down_for_its_end():
    rig = heat.hood(more=BURNER, channels=columns(gas="kW") + 'delay = "12 s"')
    test = Session(rig, "fire", flow=heat.FLOW, gas=0, **heat.AIR).hold(80).command("start").hold(100, **heat.FIRE)
    test.command("stop").hold(5).restart(down=3600).hold(30)
    assert test.events_of("closed")[0].data["results"]["fire"]["summary"]["data"]["missing"] == pytest.approx(7)


def analyser(high="25 %"):
    sensor = f'sensor = {{ type = "linear", range = ["0 %", "{high}"], signal = ["0 V", "10 V"] }}\n'
    return rig_of(
        f'{columns(flow="kg/s", o2="V")}{sensor}[stations.fire]\nmethod = "heat_release"\nmass_flow = "flow"\n'
        'o2 = "o2"\nambient = { water = 0.012 }'
    )


def test_a_baseline_has_no_readings_from_before_a_span():
    test = Session(analyser(), "fire", flow=13, o2=20.92 / 2.5).hold(100)
    test.command("span", channel="o2", value="20.95 %").hold(20).command("start").hold(10)
    assert test.frames[-1]["values"]["hrr"] == pytest.approx(0, abs=1e-6)
    assert test.frames[-1]["flags"]["hrr"] == ["degraded"]


def test_a_baseline_is_void_once_the_rig_file_scales_its_analyser_otherwise():
    test = Session(analyser(), "fire", flow=13, o2=20.95 / 2.5).hold(100).command("start").hold(10)
    assert "hrr" not in test.restart(down=5).hold(5).frames[-1]["flags"]
    assert test.restart(down=5, rig=analyser("24.9 %")).hold(5).frames[-1]["flags"]["hrr"] == ["provisional"]


def test_a_baseline_has_no_readings_of_an_analyser_that_was_warming_up():
    given = heat.signals()
    given["o2"][:20] -= 3e-4
    flags = np.where(np.arange(81) < 20, heat.Flag.WARMING_UP.value, 0)
    pipeline = heat.fed(heat.hood(), given, {"o2": flags})
    pipeline.command({"command": "start"}, 60 * heat.SECOND)
    assert heat.frame_at(pipeline, 80)["values"]["hrr"] == pytest.approx(heat.WITH_CO, abs=0.06)


def test_a_baseline_under_a_steady_burner_is_flagged():
    rig = heat.hood(more=BURNER, channels=columns(gas="kW"))
    half = {gas: (heat.AIR[gas] + heat.FIRE[gas]) / 2 for gas in heat.AIR}
    test = Session(rig, "fire", flow=heat.FLOW, gas=394, **half).hold(80).command("start").hold(10)
    assert test.frames[-1]["flags"]["hrr"] == ["provisional", "doubted", "at_least"]
    assert "burner was lit" in " ".join(test.finish()["notes"])


def test_a_burners_heat_is_not_taken_for_the_specimens_heat_of_combustion():
    rig = heat.hood(more=f'{BURNER}mass = "scale"', channels=columns(gas="kW", scale="kg"))
    test = Session(rig, "fire", flow=heat.FLOW, gas=0, scale=10, **heat.AIR).hold(80).command("start")
    test.hold(60, gas=400, scale=lambda t: 10 - 0.02 * (t - 80), **heat.FIRE)
    assert test.frames[-1]["values"]["heat_of_combustion"] is None
    assert test.hold(30, gas=0).frames[-1]["values"]["heat_of_combustion"] == pytest.approx(784.7 / 20, rel=1e-3)
    assert "heat_of_combustion" not in test.finish()["data"]


def test_natural_gas_is_not_given_the_density_of_methane():
    station = '[stations.b]\nmethod = "burner"\nfuel = "natural_gas"\nvolume_flow = "q"\ntemperature = "0 degC"\n'
    station = f'{columns(q="m3/s")}{station}pressure = "1 atm"\n'
    with pytest.raises(RigError, match="heating_value"):
        rig_of(station + 'heat_of_combustion = "47 MJ/kg"')
    rig = rig_of(station + 'heating_value = { net = "37 MJ/m3", temperature = "0 degC" }')
    frame = frames_of(feed_columns(rig, q=0.01)[1], "b")[-1]
    assert frame["values"]["hrr"] == pytest.approx(370)
    assert (frame["flags"]["mass_flow"], frame["flags"].get("hrr")) == (["estimated"], None)


def test_probes_far_apart_are_flagged_and_uncertain_even_without_a_baseline():
    frame, _ = pitot.hood("", dp_b=27.162 / 9)
    assert "probe_mismatch" in frame["flags"]["mass_flow"]
    assert pitot.relative_u(frame) == pytest.approx((3 - 1) / 2 / (2 * math.sqrt(3)), rel=0.01)


def test_a_station_names_the_unknown_uncertainties_of_the_stations_before_it():
    assert set(describe(leakage.idle().pipeline)["sources"]["s"]["unknown_u"]) == {"p", "q", "t"}


@pytest.mark.parametrize(
    ("fouled", "why"), [({"o2": 0.203, "co2": 0.005}, "CO2 read 0.5 %"), ({"co": 0.003}, "3000 ppm")]
)
def test_a_steady_baseline_of_foul_air_is_flagged(fouled, why):
    test = Session(heat.hood(), "fire", flow=heat.FLOW, **heat.AIR | fouled).hold(80).command("start")
    assert test.hold(10, **heat.FIRE).frames[-1]["flags"]["total_heat"][0] == "provisional"
    assert why in " ".join(test.finish()["notes"])


def test_oxygen_well_above_its_baseline_flags_the_total():
    test = Session(analyser(), "fire", flow=13, o2=20.5 / 2.5).hold(80).command("start").hold(10, o2=20.95 / 2.5)
    assert test.hold(10, o2=19 / 2.5).frames[-1]["flags"]["total_heat"] == ["provisional"]


ORIFICE = 'type = "orifice"\ntaps = "corner"\npipe = "100 mm"\nbore = "40 mm"\ndp = "q"\ntemperature = "t"\n'


def test_a_barometer_in_the_wrong_unit_gives_no_leakage():
    frame = leakage.idle(meter=f'{ORIFICE}pressure = "1005 kPa"\ngauge_pressure = "p"').hold(2).frames[-1]
    assert (frame["values"]["leakage"], frame["flags"]["leakage"]) == (None, ["implausible"])


def test_a_pass_says_so_if_the_meter_fell_silent_for_a_part():
    summary = leakage.burning(meter=f'{ORIFICE}pressure = "1 atm"').hold(60, q=0).finish()
    assert "too small to resolve for 1 min" in summary["status"]


def test_a_coefficient_of_unknown_uncertainty_is_named():
    probe = 'probes.a = { type = "bidirectional", dp = "10 Pa", temperature = "t" }'
    rig = rig_of(
        f'{columns(t="K")}u = "1 K"\n[stations.p]\nmethod = "pitot"\ndiameter = "1 m"\npressure = "1 atm"\n{probe}\n'
        '[stations.m]\nmethod = "meter"\ntype = "c_factor"\nc = 0.04\ndp = "10 Pa"\ntemperature = "t"'
    )
    sources = describe(feed_columns(rig, t=300)[0])["sources"]
    assert (sources["p"]["unknown_u"], sources["m"]["unknown_u"]) == (["p.probes.a.k", "p.skew"], ["m.c"])


@pytest.mark.parametrize(("wild", "raised"), [(1, 0), (10, 1)])
def test_one_wild_sample_raises_no_ratio_alarm_at_one_tick_a_second(wild, raised):
    test = Session(rig_of(pitot.CHANNELS + pitot.STATION + pitot.BASELINE), "s", **pitot.TABLE_4).hold(30)
    assert len(test.hold(wild, dp_a=90).hold(30, dp_a=27.162).raised("ratio")) == raised


def test_an_ambient_test_at_a_lower_pressure_is_not_the_one_that_a_class_needs():
    test = leakage.idle().command("ambient", pressure="-50 Pa").hold(70, p=-50)
    assert "also needs an ambient test at -300 Pa" in test.command("start").hold(400, p=-300).finish()["status"]
