"""The rate, its baselines, its flags and its totals, on signals that are written out here."""

import math

import GTC
import numpy as np
import pytest

from daq.pipeline import Pipeline, Timing, checkpoint
from daq.rig import FILE
from drivers.base import RawBlock
from drivers.clock import SECOND
from drivers.errors import InputError
from drivers.quality import Flag
from tests.support import columns, feed_columns, frames_of, rig_of

# A methane fire of 788.15 kW, worked out by a mole balance, and the air that fed it.
FIRE = {"o2": 0.191399, "co2": 0.010115, "co": 0.000511, "h2o": 0.031675}
AIR = {"o2": 0.2095, "co2": 0.0004, "co": 0.0, "h2o": 0.012}
FLOW = 2.89891
METHANE = 'heat_per_oxygen = "12.536 MJ/kg"\nheat_per_oxygen_co = "17.69 MJ/kg"\nambient = { water = 0.012 }\n'
WITH_CO = 784.7


def hood(gases="o2 co2 co", more="", constants=METHANE, channels=""):
    inputs = "".join(f'{gas} = "{gas}"\n' for gas in gases.split())
    return rig_of(
        columns(flow="kg/s", **dict.fromkeys(FIRE, "mol/mol"))
        + f'{channels}\n[stations.fire]\nmethod = "heat_release"\nmass_flow = "flow"\n{inputs}{constants}{more}'
    )


def signals(clean=61, burning=20):
    return {gas: np.array([AIR[gas]] * clean + [FIRE[gas]] * burning) for gas in FIRE} | {
        "flow": np.full(clean + burning, FLOW)
    }


def run(rig, given, start=60, **more):
    pipeline, results = feed_columns(rig, start=start, **(given | more))
    return frames_of(results, "fire"), pipeline.runners["fire"].summary()


def fed(rig, given, flags=None):
    """A pipeline that has the signals queued."""
    values = np.array([given[channel.name] for channel in rig.sources[FILE]])
    masks = np.array([(flags or {}).get(c.name, np.zeros(values.shape[1], np.int64)) for c in rig.sources[FILE]])
    time = np.arange(values.shape[1]) * SECOND
    pipeline = Pipeline(rig, 0, timing={FILE: Timing.of_file(SECOND)})
    pipeline.feed(RawBlock(FILE, time, time, values, masks))
    return pipeline


def frame_at(pipeline, seconds):
    return frames_of(pipeline.advance(seconds * SECOND), "fire")[-1]


@pytest.mark.parametrize(
    ("gases", "expected", "within"),
    [("o2 co2", 793.5, 0.06), ("o2 co2 co", WITH_CO, 0.06), ("o2 co2 co h2o", 788.15, 0.03), ("o2", 882, 0.5)],
)
def test_each_variant_gives_its_worked_value(gases, expected, within):
    frames, _ = run(hood(gases), signals())
    assert frames[-1]["values"]["hrr"] == pytest.approx(expected, abs=within)
    assert frames[-1]["flags"] == {}


def test_oxygen_alone_is_the_cone_formula_of_iso_5660():
    rig = hood("o2", constants="oxygen_air_mass_ratio = 1.10\nambient = { water = 0 }\n")
    frames, _ = run(rig, signals())
    cone = 1.10 * 13.1e3 * FLOW * (0.2095 - FIRE["o2"]) / (1.105 - 1.5 * FIRE["o2"])
    assert frames[-1]["values"]["hrr"] == pytest.approx(cone, rel=2e-3)  # its 1.5 is 1.501 rounded


def test_the_uncertainty_agrees_with_gtc():
    rig = rig_of(
        f'{columns(flow="kg/s")}u = "1.5 %"\n{columns(o2="1")}u = "0.5 %"\n{columns(co2="1")}u = "300 ppm"\n'
        f'{columns(co="1")}u = "50 ppm"\n[stations.fire]\nmethod = "heat_release"\nmass_flow = "flow"\n'
        'o2 = "o2"\nco2 = "co2"\nco = "co"\nambient.water = { value = 0.012, u = 0.001 }'
    )
    gain, offset, water = GTC.ureal(1, 0.005), GTC.ureal(0, 300e-6), GTC.ureal(0.012, 0.001)
    heat, alpha = GTC.ureal(13.1e3, 13.1e3 * 0.05 / 3**0.5), GTC.ureal(1.105, 0.2095 / 12**0.5)
    x0, c0 = AIR["o2"] * gain, AIR["co2"] + offset  # one analyser reads both the baseline and the fire
    x, c, co = FIRE["o2"] * gain + GTC.ureal(0, 30e-6), FIRE["co2"] + offset, GTC.ureal(FIRE["co"], 50e-6)
    phi = (x0 * (1 - c - co) - x * (1 - c0)) / ((1 - x - c - co) * x0)
    intake = GTC.ureal(FLOW, 0.015 * FLOW) / (1 + phi * (alpha - 1)) * (1 - water) * x0
    rate = (heat * phi - (17.6e3 - heat) * (1 - phi) / 2 * co / x) * intake * 32 / (28.96 - 10.94 * water)

    frames, summary = run(rig, signals())

    assert frames[-1]["values"]["hrr"] == pytest.approx(rate.x, rel=1e-9)
    assert frames[-1]["u"]["hrr"] == pytest.approx(rate.u, rel=1e-4)
    assert summary.data["u"]["total_heat"] / summary.data["total_heat"] == pytest.approx(rate.u / rate.x, rel=1e-3)


def test_noise_widens_a_tick_but_neither_adds_heat_nor_widens_the_total():
    given = signals(2061, 0)
    given["o2"] = given["o2"] + np.resize([1e-4, -1e-4], 2061)
    frames, summary = run(hood(more='o2_drift = 0\nbaseline.over = "59 s"'), given)
    rates = np.array([frame["values"]["hrr"] for frame in frames[61:]])
    assert rates.min() < -4 < 4 < rates.max() < frames[-1]["u"]["hrr"]
    assert summary.data["total_heat"] == pytest.approx(0, abs=0.01)
    assert summary.data["u"]["total_heat"] < 2000 * frames[-1]["u"]["hrr"] / 1e3 / 5  # the baseline's own error stays


def test_before_a_run_the_rate_is_provisional_and_there_is_no_total():
    frames, summary = run(hood(), signals(0, 5), start=None)
    assert frames[-1]["values"]["hrr"] == pytest.approx(WITH_CO, abs=0.06)
    assert frames[-1]["flags"]["hrr"] == ["provisional"]
    assert (frames[-1]["values"]["total_heat"], frames[-1]["flags"]["total_heat"]) == (None, ["no_run"])
    assert "No run yet" in summary.status


def test_the_baseline_is_the_minute_up_to_the_start_and_is_not_delayed():
    rig = rig_of(hood().text.split("\n", 2)[2].replace("[channels.co2]", 'delay = "12 s"\n[channels.co2]'))
    given = signals(200, 0)
    given["o2"] = 0.2090 + 1e-6 * np.arange(200)
    assert run(rig, given, start=100)[1].data["baseline"]["o2"] == pytest.approx(0.2090 + 70e-6, abs=1e-12)


def test_given_baselines_need_no_clean_air():
    frames, summary = run(hood(more='baseline = { o2 = "20.95 %", co2 = "400 ppm" }'), signals(0, 5), start=0)
    assert (round(frames[-1]["values"]["hrr"], 1), frames[-1]["flags"]) == (WITH_CO, {})
    assert ["Baseline O2, given", pytest.approx(20.95), "%"] in summary.tables[-1].rows


def test_a_commanded_baseline_serves_the_next_run_only():
    pipeline = fed(hood(), signals(61, 200))
    assert "O2 20.9500 %" in pipeline.command({"command": "background"}, 60 * SECOND + 1).text
    assert "hrr" not in frame_at(pipeline, 100)["flags"]
    pipeline.command({"command": "start"}, 150 * SECOND)
    assert frame_at(pipeline, 160)["values"]["hrr"] == pytest.approx(WITH_CO, abs=0.06)
    with pytest.raises(InputError, match="a run is open"):
        pipeline.command({"command": "background"}, 161 * SECOND)
    pipeline.command({"command": "stop"}, 170 * SECOND)
    pipeline.command({"command": "start"}, 180 * SECOND)
    frame = frame_at(pipeline, 190)  # what it read at this start is a fire's gas, and no baseline
    assert frame["flags"]["hrr"] == ["provisional"]


def test_a_span_voids_the_baseline_from_before_it():
    rig = rig_of(hood().text.split("\n", 2)[2].replace("[channels.co2]", 'zero_limit = "0.2 %"\n[channels.co2]'))
    pipeline = fed(rig, signals(300, 0))
    pipeline.command({"command": "background"}, 60 * SECOND + 1)
    pipeline.command({"command": "span", "channel": "o2", "value": "20.92 %"}, 70 * SECOND)
    assert frame_at(pipeline, 80)["flags"]["hrr"] == ["provisional"]
    pipeline.command({"command": "start"}, 200 * SECOND)
    frame = frame_at(pipeline, 210)
    assert (frame["values"]["hrr"], frame["flags"]) == (pytest.approx(0, abs=1e-6), {})


def test_span_gas_in_the_baseline_of_co2_flags_the_run():
    given = signals()
    given["co2"][:5] = 0.08
    assert run(hood(), given)[0][-1]["flags"]["hrr"] == ["unsteady", "provisional"]


def test_an_old_baseline_turns_provisional_and_is_taken_anew():
    pipeline = fed(hood(more='baseline.valid_for = "1 min"'), signals(300, 0))
    pipeline.command({"command": "background"}, 60 * SECOND + 1)
    assert frame_at(pipeline, 130)["flags"]["hrr"] == ["provisional"]
    pipeline.command({"command": "start"}, 200 * SECOND)
    assert "hrr" not in frame_at(pipeline, 210)["flags"]


@pytest.mark.parametrize(
    ("o2", "start", "flag", "reason"),
    [
        (np.r_[[0.2095] * 45, [0.207] * 36], 60, "unsteady", "may have been burning already"),
        (np.r_[[0.0] * 61, [0.2] * 20], 60, "provisional", "not clean air"),
        (np.r_[[np.nan] * 61, [0.2] * 20], 60, "provisional", "no reading"),
        (np.full(81, 0.2095), 5, "degraded", "only [56] s of data"),
    ],
)
def test_a_doubtful_baseline_flags_the_run_and_is_refused_on_command(o2, start, flag, reason):
    frames, summary = run(hood(), signals(), start=start, o2=o2)
    assert flag in frames[-1]["flags"]["hrr"]
    assert flag in frames[-1]["flags"]["total_heat"]
    assert flag in summary.data["flagged"]
    with pytest.raises(InputError, match=reason):
        fed(hood(), signals() | {"o2": o2}).command({"command": "background"}, start * SECOND)


def test_total_peak_and_area_of_a_triangle():
    given = signals(61, 41)
    given["flow"][61:] = FLOW * (1 - np.abs(np.arange(41) - 20) / 20)
    frames, summary = run(hood(more='specimen_area = "2 m2"'), given)
    values = frames[-1]["values"]
    assert (values["peak_hrr"], values["peak_time"]) == (pytest.approx(WITH_CO, abs=0.06), 21)
    assert values["total_heat"] == pytest.approx(WITH_CO * 20 / 1e3, rel=1e-4)
    assert values["total_heat_per_area"] == summary.data["total_heat_per_area"] == values["total_heat"] / 2
    assert frames[81]["values"]["hrr_per_area"] == pytest.approx(summary.data["peak_hrr_per_area"])


def test_an_analyser_that_is_switched_off_stays_out_of_peak_and_total():
    given = signals(61, 40)
    for gas in FIRE:
        given[gas][81:] = AIR[gas]
    given["o2"][-5:] = [0.19, 0.15, 0.08, 0.01, 0.0]
    frames, summary = run(hood(), given)
    assert [(f["values"]["hrr"], f["flags"]["hrr"]) for f in frames[-5:]] == [(None, ["implausible"])] * 5
    assert frames[-1]["values"]["peak_hrr"] == pytest.approx(WITH_CO, abs=0.06)
    assert frames[-1]["values"]["total_heat"] == pytest.approx(WITH_CO * 20 / 1e3, rel=1e-4)
    assert summary.data["gaps"] == [{"start": 36, "seconds": 5}]


@pytest.mark.parametrize("setting", ['fuel = "hydrogen"', "carbon_check = false"])
def test_a_fire_without_carbon_is_no_nonsense_where_the_rig_expects_it(setting):
    frames, _ = run(hood(more=setting), signals(), co2=AIR["co2"], co=0.0)
    assert frames[-1]["values"]["hrr"] > 800


@pytest.mark.parametrize(("name", "value"), [("flow", -1.0), ("o2", 0.3), ("co2", 0.9)])
def test_other_nonsense_is_null(name, value):
    given = signals()
    given[name][-1] = value
    frame = run(hood(), given)[0][-1]
    assert (frame["values"]["hrr"], frame["flags"]["hrr"]) == (None, ["implausible"])


def test_an_analyser_on_span_gas_gives_no_rate():
    pipeline = fed(hood(), signals(), {"o2": np.full(81, Flag.CALIBRATING.value)})
    frame = frame_at(pipeline, 80)
    assert frame["values"]["hrr"] is None
    assert "calibrating" in frame["flags"]["hrr"]


def test_a_gap_is_left_out_and_reported():
    given = signals(61, 60)
    given["flow"][80:90] = np.nan
    frames, summary = run(hood(), given)
    assert frames[79]["flags"] == {}
    assert frames[-1]["flags"]["total_heat"] == frames[-1]["flags"]["peak_hrr"] == ["incomplete", "at_least"]
    assert summary.data["total_heat"] == pytest.approx(WITH_CO * 49.5 / 1e3, rel=1e-4)
    assert summary.tables[0].rows[0][:3] == [20, 10, pytest.approx(WITH_CO * 10 / 1e3, rel=1e-4)]
    assert "10 s missing" in summary.status


def test_a_run_with_no_rate_has_no_total():
    frames, summary = run(hood(), signals(), flow=np.nan)
    assert frames[-1]["values"]["total_heat"] is frames[-1]["values"]["peak_hrr"] is None
    assert "total_heat" not in summary.data


def test_the_list_of_gaps_is_bounded_and_their_time_is_not():
    given = signals(61, 600)
    given["flow"][61::2] = np.nan
    summary = run(hood(), given)[1]
    assert (len(summary.data["gaps"]), summary.data["missing"]) == (100, 300)


def test_a_restart_keeps_baseline_and_total_and_reports_its_gap_even_with_a_changed_rig():
    before = fed(hood(), signals(61, 60))
    before.command({"command": "start"}, 60 * SECOND)
    before.advance(80 * SECOND)
    after = fed(hood(more='specimen_area = { value = "2 m2", u = "1 %" }'), signals(61, 60))
    after.sources[FILE].queue[0] = after.sources[FILE].queue[0].part(slice(91, None))
    checkpoint.restore(after, checkpoint.save(before))
    after.resume(91 * SECOND)
    frame = frame_at(after, 120)
    assert frame["values"]["total_heat"] == pytest.approx(WITH_CO * 49.5 / 1e3, rel=1e-4)
    assert frame["u"]["total_heat"] / frame["values"]["total_heat"] == pytest.approx(0.029, abs=0.002)
    assert frame["flags"]["total_heat"] == ["incomplete", "at_least"]
    assert after.runners["fire"].summary().data["gaps"] == [{"start": 21, "seconds": 10}]


@pytest.mark.parametrize(("gases", "lost", "expected"), [("o2 co2 co", "co", 793.5), ("o2 co2 co h2o", "h2o", WITH_CO)])
def test_the_rate_goes_on_without_co_or_water(gases, lost, expected):
    given = signals()
    given[lost][-1] = np.nan
    frame = run(hood(gases), given)[0][-1]
    assert (frame["values"]["hrr"], frame["flags"]["hrr"]) == (pytest.approx(expected, abs=0.06), ["degraded"])


def test_a_failed_hygrometer_is_replaced_by_its_last_reading():
    rig = hood(constants='ambient = { temperature = "30 degC", humidity = "rh" }\n', channels=columns(rh="%"))
    frames, _ = run(rig, signals(), rh=np.r_[[80.0] * 80, np.nan])
    dry = run(rig, signals(), rh=0.0)[0][-1]["values"]["hrr"]
    water = 0.8 * 4247 / 101325  # IAPWS at 30 C
    assert frames[-2]["values"]["hrr"] / dry == pytest.approx((1 - water) / (1 - water * 10.94 / 28.96), abs=2e-4)
    assert frames[-1]["values"]["hrr"] == frames[-2]["values"]["hrr"]
    assert (frames[-2]["flags"].get("hrr"), frames[-1]["flags"]["hrr"]) == (None, ["estimated"])


def test_without_ambient_the_humidity_is_an_estimate():
    pipeline, results = feed_columns(hood(constants=""), start=60, **signals())
    assert frames_of(results, "fire")[-1]["flags"]["hrr"] == ["estimated"]
    assert not pipeline.runners["fire"].checklist()[0][0]


def test_a_load_cell_gives_mass_loss_and_the_heat_of_combustion():
    rig = hood(more='mass = "scale"', channels=columns(scale="g"))
    scale = 5000 - 15 * np.maximum(0, np.arange(101) - 60.5)
    frames, summary = run(rig, signals(61, 40), scale=scale)
    assert frames[-1]["values"]["mass_loss_rate"] == pytest.approx(15)
    assert frames[-1]["values"]["mass_lost"] == summary.data["mass_lost"] == pytest.approx(0.015 * 39.5)
    for heat in (frames[64]["values"], frames[-1]["values"], summary.data):  # also while the window fills
        assert heat["heat_of_combustion"] == pytest.approx(WITH_CO / 15, rel=1e-4)
    assert (frames[50]["values"]["heat_of_combustion"], frames[50]["values"]["mass_loss_rate"]) == (None, 0)


def test_a_load_cell_that_fails_leaves_the_rate_and_gives_no_heat_of_combustion():
    rig = hood(more='mass = "scale"', channels=columns(scale="g"))
    frames, summary = run(rig, signals(), scale=np.r_[5000 - np.arange(75.0), [np.nan] * 6])
    assert frames[-1]["values"]["mass_lost"] is None
    assert "hrr" not in frames[-1]["flags"]
    assert "heat_of_combustion" not in summary.data


def test_a_light_meter_gives_extinction_and_smoke():
    smoke = 'smoke = { light = "light", reference = "lamp", path_length = "0.5 m", volume_flow = "3 m3/s" }'
    rig = hood(more=smoke, channels=columns(light="1", lamp="1"))
    light, lamp = np.r_[[0.8] * 61, [0.8 * 0.9 / math.e] * 19, 0.0], np.r_[[0.5] * 61, [0.45] * 20]
    frames, summary = run(rig, signals(), light=light, lamp=lamp)
    assert (frames[-2]["values"]["extinction"], frames[-2]["values"]["smoke_production"]) == pytest.approx((2, 6))
    assert (frames[-1]["values"]["extinction"], frames[-1]["flags"]["extinction"]) == (None, ["over_range"])
    assert summary.data["total_smoke"] == pytest.approx(6 * 19)


@pytest.mark.parametrize(
    ("gases", "more", "message"),
    [
        ("o2 co", "", "need co2"),
        ("o2", 'co2 = "o2"', "same channel"),
        ("o2", 'heat_per_oxygen = "13.1 kJ/kg"', "13.1 MJ/kg"),
        ("o2", "baseline.o2 = 20.95", "20.95 %"),
        ("o2", 'ambient = { temperature = "20 degC", humidity = 50 }', "50 %"),
        ("o2", 'ambient = { humidity = "50 %" }', "temperature and humidity"),
        ("o2", 'fuel = "propan"', "propane"),
        ("o2", 'confirmation.standard = "ISO 9705"', "needs the burner"),
        ("o2", 'burner = { hrr = "100 kW" }', "fuel"),
        ("o2", 'burner = "burner.hrr"', "station alone"),
        ("o2", 'smoke = { light = "co", path_length = "1 m" }', "volume_flow"),
        ("o2", "correction = 2", "not plausible"),
    ],
)
def test_settings_that_would_give_a_wrong_number_are_refused(gases, more, message):
    with pytest.raises(InputError, match=message):
        hood(gases, more, constants="")
