import math

import GTC
import numpy as np
import pytest

from benchmarks.meters import DEVICES, reference, sweep
from daq.rig import RigError
from simulators import Bench
from tests.support import columns, feed_columns, frames_of, rig_of

AIR = 'temperature = "t"\npressure = "p"\n'
ORIFICE = f'type = "orifice"\ntaps = "corner"\npipe = "100 mm"\nbore = "40 mm"\ndp = "dp"\n{AIR}'
POINTS = '[["100 Pa", "11 m3/h"], ["0 Pa", "0 m3/h"], ["4 Pa", "2 m3/h"]]'
TABLE = f'type = "table"\ntable = {POINTS}\nu = "1 %"\ndp = "dp"\n{AIR}'
CHANNELS = columns(dp="Pa", p="Pa", t="degC", q="m3/h")
REFERENCE_AIR = 1.293 * 273.15 / 293.15


def meter(settings, channels=CHANNELS):
    return rig_of(f'{channels}[stations.m]\nmethod = "meter"\n{settings}')


def frames(settings, channels=CHANNELS, **signals):
    signals = {"dp": 250, "p": 101_325, "t": 20, "q": 0} | signals
    return frames_of(feed_columns(meter(settings, channels), **signals)[1], "m")


def flows(found):
    return [frame["values"]["mass_flow"] for frame in found]


def flags(found):
    return [frame["flags"].get("mass_flow", []) for frame in found]


@pytest.mark.parametrize(("kind", "taps"), DEVICES)
def test_every_device_agrees_with_fluids_inside_its_limits_and_is_flagged_outside(kind, taps):
    found = sweep(kind, taps, sizes=14, flows=25)
    assert min(found.inside, found.outside) > 30
    assert found.worst < 1e-6
    assert found.misflagged == 0


def test_the_density_is_that_at_the_absolute_upstream_pressure():
    (frame,) = frames(ORIFICE + 'gauge_pressure = "-300 Pa"', p=100_500, t=35)
    flow, reynolds = reference("orifice", "corner", 100, 40, 250, 100_200, 35)
    volume = flow / (1.293 * 100_200 / 101_325 * 273.15 / 308.15)
    wanted = {"mass_flow": flow, "reynolds": reynolds, "volume_flow": volume, "velocity": volume / (math.pi * 0.05**2)}
    assert {name: frame["values"][name] for name in wanted} == pytest.approx(wanted, rel=1e-8)
    assert frame["flags"] == {}


def test_the_uncertainty_agrees_with_gtc():
    settings = (
        'type = "venturi_cast"\npipe = { value = "200 mm", u = "1 mm" }\nbore = { value = "140 mm", u = "0.2 mm" }\n'
    )
    settings += (
        'dp = { value = "900 Pa", u = "5 Pa" }\ntemperature = { value = "20 degC", u = "1 K" }\naltitude = "0 m"'
    )
    (frame,) = frames(settings)
    pipe, bore, dp, t = GTC.ureal(0.2, 1e-3), GTC.ureal(0.14, 2e-4), GTC.ureal(900, 5), GTC.ureal(293.15, 1)
    p, b = GTC.ureal(101_300, 1013), bore / pipe
    r = 1 - dp / p
    eps = GTC.sqrt(3.5 * r ** (2 / 1.4) * (1 - b**4) / (1 - b**4 * r ** (2 / 1.4)) * (1 - r ** (1 / 3.5)) / (1 - r))
    c = 0.984 * GTC.ureal(1, 0.007 / 2) * GTC.ureal(1, (4 + 100 * 0.7**8) * 900 / 101_300 / 200)
    flow = c * eps * math.pi / 4 * bore**2 * GTC.sqrt(2 * dp * 1.293 * p / 101_325 * 273.15 / t / (1 - b**4))
    assert frame["values"]["mass_flow"] == pytest.approx(flow.x, rel=1e-9)
    assert frame["u"]["mass_flow"] == pytest.approx(flow.u, rel=1e-4)
    assert frame["flags"]["mass_flow"] == ["estimated"]


@pytest.mark.parametrize("kind", ["orifice", "isa1932", "long_radius", "venturi_nozzle", "venturi_cast"])
def test_zero_and_tiny_flows_are_finite_rising_and_flagged(kind):
    settings = ORIFICE if kind == "orifice" else ORIFICE.replace("orifice", kind).replace('taps = "corner"', "")
    found = frames(settings, dp=[-0.1, 0, 1e-9, 1e-3, 0.1, 2])
    assert flows(found)[1] == 0
    assert flows(found)[0] == pytest.approx(-flows(found)[4])
    assert np.all(np.diff(flows(found)) > 0)
    assert flags(found) == [["outside_limits", "low_flow"]] * 5 + [["outside_limits"]]


@pytest.mark.parametrize("bore", [15, 25, 37])
def test_below_the_limits_the_uncertainty_covers_the_extended_orifice_equation(bore):
    settings = ORIFICE.replace("100 mm", "50 mm").replace("40 mm", f"{bore} mm")
    pressures = np.geomspace(1, 22, 10) * {15: 22, 25: 2.3, 37: 0.22}[bore]
    for dp, frame in zip(pressures, frames(settings, dp=pressures), strict=True):
        flow, reynolds = reference("orifice", "corner", 50, bore, dp, 101_325, 20)
        assert 900 < reynolds < 6000
        assert abs(frame["values"]["mass_flow"] - flow) < 2 * frame["u"]["mass_flow"]


@pytest.mark.parametrize(
    ("signals", "flag"), [({"dp": -5}, "reverse_flow"), ({"p": -300}, "implausible"), ({"t": -253}, "implausible")]
)
def test_senseless_inputs_give_no_flow(signals, flag):
    found = frames(ORIFICE, **signals)
    assert (flows(found), flags(found)) == ([None], [[flag]])


def test_a_c_factor_needs_no_pressure():
    found = frames('type = "c_factor"\nc = 0.04\ndp = "dp"\ntemperature = "t"', dp=100, t=126.85)
    assert (flows(found), flags(found)) == ([pytest.approx(0.02)], [[]])


def test_inlet_nozzles_in_parallel():
    (frame,) = frames(f'type = "conical_inlet"\nbore = "200 mm"\ncount = 3\ndp = "dp"\n{AIR}', dp=1000)
    throat = 0.96 * math.sqrt(2000 / REFERENCE_AIR)
    assert frame["values"]["velocity"] == pytest.approx(throat)
    assert frame["values"]["volume_flow"] == pytest.approx(3 * throat * math.pi * 0.01)


def test_a_calibrated_coefficient_brings_its_own_limits():
    settings = ORIFICE.replace("100 mm", "25 mm").replace("40 mm", "8 mm")
    assert flags(frames(settings, dp=5000)) == [["outside_limits"]]
    assert meter(settings).build_station("m").checklist()[0][0] is False
    found = frames(settings + "coefficient = 0.62\nreynolds = [500, 5000]", dp=[100, 5])
    assert flows(found)[0] == pytest.approx(
        0.62 * math.pi * 16e-6 * math.sqrt(200 * REFERENCE_AIR / (1 - 0.32**4)), rel=5e-4
    )
    assert flags(found) == [[], ["outside_limits"]]


def test_a_table_is_straight_in_the_root_and_corrected_for_density():
    found = frames(TABLE, dp=[4, 36, 1, 400, 100], p=[101_325] * 4 + [101_325 / 4])
    assert np.array(flows(found)) * 3600 / REFERENCE_AIR == pytest.approx([2, 6.5, 1, 22, 5.5])
    assert flags(found) == [[], [], ["outside_limits"], ["outside_limits"], []]
    assert found[1]["u"]["mass_flow"] == pytest.approx(0.01 * flows(found)[1], rel=1e-6)


def test_a_direct_meter_reads_standard_or_actual_volume():
    standard = frames('type = "direct"\nvolume_flow = "q"\nreference = { temperature = "0 degC" }', q=36)
    actual = frames(f'type = "direct"\nvolume_flow = "q"\n{AIR}', q=36, t=273.15)
    assert flows(standard) + flows(actual) == pytest.approx([0.01293, 0.01293 / 2])


def test_parallel_meters_add_and_one_that_is_lost_is_not_left_out():
    parts = f'[stations.a]\nmethod = "meter"\n{ORIFICE}'
    parts += '[stations.b]\nmethod = "meter"\ntype = "direct"\nvolume_flow = "q"\nreference = {}\n'
    found = frames('type = "sum"\nmeters = ["a.mass_flow", "b.mass_flow"]', CHANNELS + parts, q=[36, math.nan])
    assert flows(found)[0] == pytest.approx(
        reference("orifice", "corner", 100, 40, 250, 101_325, 20)[0] + REFERENCE_AIR / 100
    )
    assert flows(found)[1] is None


def test_the_velocity_in_the_specimen_is_that_of_its_hot_gas():
    settings = f'type = "direct"\nvolume_flow = "q"\n{AIR}specimen = {{ area = "0.25 m2", temperature = "586.3 K" }}'
    assert frames(settings, q=1350)[0]["values"]["specimen_velocity"] == pytest.approx(3.0)


def two_ranges(wide, fine):
    loop = '[channels.{0}]\ninput = {{ column = "{0}", unit = "mA" }}\n'
    loop += 'sensor = {{ type = "setra267", range = ["0 Pa", "{1} Pa"] }}\n'
    channels = columns(p="Pa", t="degC") + loop.format("dp", 500) + loop.format("fine", 50)
    currents = {"dp": 4 + 16 * np.array(wide) / 500, "fine": np.minimum(4 + 16 * np.array(fine) / 50, 22)}
    found = frames(ORIFICE + 'dp_low = "fine"', channels, **currents)
    return [frame["values"]["dp"] for frame in found], [frame["flags"].get("dp", []) for frame in found]


def test_two_transducers_switch_with_hysteresis():
    fine = np.array([10, 43, 46, 43, 300, 43, 39, 43])
    used, doubts = two_ranges(fine + 1, fine)
    assert used == pytest.approx([10, 43, 47, 44, 301, 44, 39, 43])
    assert not any(doubts)


def test_either_transducer_stands_in_for_the_other_and_a_loose_tube_shows():
    used, doubts = two_ranges([20, -125, 200, -125], [-12.5, 20, 0, 300])
    assert used == [pytest.approx(20), pytest.approx(20), pytest.approx(200), None]
    assert doubts[:3] == [["degraded"], ["degraded"], ["disagreement"]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (ORIFICE.replace('pressure = "p"', 'altitude = "501 m"'), "demands a barometer"),
        (ORIFICE.replace('pressure = "p"', ""), "barometer. or altitude"),
        (ORIFICE.replace('taps = "corner"', ""), "needs taps"),
        (ORIFICE.replace("40 mm", "140 mm"), "swapped"),
        (ORIFICE + "c = 0.04", "has no c"),
        (ORIFICE + 'dp_low = "p"', "Give switch"),
        (TABLE.replace("11 m3/h", "1 m3/h"), "must rise"),
        (TABLE.replace("11 m3/h", "11 Pa"), "volume flow"),
    ],
)
def test_settings_that_do_not_fit_are_refused(settings, message):
    with pytest.raises(RigError, match=message):
        meter(settings)


@pytest.mark.parametrize(
    "settings",
    [
        *(
            f'type = "{kind}"\npipe = "220 mm"\nbore = "140 mm"\n' + (f'taps = "{taps}"' if taps else "")
            for kind, taps in DEVICES
        ),
        'type = "conical_inlet"\nbore = "200 mm"',
        'type = "bellmouth_inlet"\nbore = "100 mm"\ncount = 2',
        'type = "table"\ntable = [["100 Pa", "0.3 kg/s"], ["2500 Pa", "1.4 kg/s"]]',
        'type = "c_factor"\nc = 0.5',
    ],
)
def test_the_plant_s_own_formulas_give_the_flow_back(settings):
    device = '[devices.io]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:5020"\nrate = "1 Hz"\n'
    channel = '[channels.dp]\ndevice = "io"\ninput = { table = "input", register = 0, type = "float32", unit = "Pa" }\n'
    bench = Bench(
        meter(f'{settings}\ndp = "dp"\ntemperature = "30 degC"\naltitude = "300 m"', device + channel), noise=0
    )
    bench.plant.world.wanted["m.mass_flow"] = 0.9
    bench.run(4)
    assert bench.frame("m")["values"]["mass_flow"] == pytest.approx(0.9, rel=1e-4)


def pulsing(amplitude):
    """The pressure difference of a flow that pulses at 1.3 Hz, sampled at 5 Hz."""
    return 250 * (1 + amplitude * np.sin(2 * np.pi * 1.3 * np.arange(301) / 5)) ** 2


def test_the_root_of_a_pulsating_flow_is_taken_before_the_mean():
    (steady,) = flows(frames(ORIFICE))
    found = frames(ORIFICE, period=0.2, dp=pulsing(0.4))[11:]
    assert np.mean(flows(found)) == pytest.approx(steady, rel=2e-3)  # the root of the mean would be 3.9 % more
    assert all(each == ["pulsating"] for each in flags(found))


@pytest.mark.parametrize("dp", [pulsing(0.05), np.r_[[50.0] * 103, [400.0] * 100]], ids=["ripple", "step"])
def test_a_ripple_and_a_step_are_no_pulsation(dp):
    assert not any(flags(frames(ORIFICE, period=0.2, dp=dp)))


def test_a_clipped_transducer_gives_a_lower_bound():
    sensor = 'sensor = { type = "linear", range = ["0 Pa", "300 Pa"], signal = ["0 V", "10 V"] }\n'
    rig = meter(ORIFICE, columns(p="Pa", t="degC") + columns(dp="V") + sensor)
    pipeline, results = feed_columns(rig, start=0, dp=[9.0, 9.9, 10.0, 10.0], p=101_325, t=20)
    assert flags(frames_of(results, "m")) == [[], [], ["at_least"], ["at_least"]]
    summary = pipeline.runners["m"].summary()
    assert [(each["channel"], each["reason"]) for each in summary.data["doubted"]] == [("dp", "rail")]
    assert summary.figures[-1].bound == "at_least"


@pytest.mark.parametrize(("held", "doubted"), [(250.0, True), (0.0, False)])
def test_a_transducer_that_loses_its_noise_is_doubted_unless_there_is_no_flow(held, doubted):
    dp = np.r_[np.random.default_rng(1).normal(250, 1, 60), [held] * 70]
    assert ("doubted" in flags(frames(ORIFICE, dp=dp))[-1]) == doubted


def test_the_zeros_drift_enters_the_uncertainty():
    (frame,) = frames('type = "c_factor"\nc = 0.04\ndp = "dp"\ntemperature = "t"\nzero_drift = "5 Pa"')
    assert frame["u"]["mass_flow"] / frame["values"]["mass_flow"] == pytest.approx(5 / 250 / 2, rel=1e-3)


def test_the_simulators_fan_pulsates_and_its_tubes_come_off():
    device = '[devices.io]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:5020"\nrate = "5 Hz"\n'
    channel = '[channels.dp]\ndevice = "io"\ninput = { table = "input", register = 0, type = "float32", unit = "Pa" }\n'
    bench = Bench(meter('type = "c_factor"\nc = 0.04\ndp = "dp"\ntemperature = "20 degC"', device + channel))
    bench.plant.set("m.pulsation", "40 %")
    bench.run(41)
    assert bench.series("m.mass_flow")[1][-30:].mean() == pytest.approx(bench.plant.truth["m.mass_flow"], rel=5e-3)
    assert bench.frame("m")["flags"]["mass_flow"] == ["pulsating"]
    bench.plant.fault("m.tubes", "off")
    bench.run(3)
    assert bench.frame("m")["values"]["mass_flow"] == 0
