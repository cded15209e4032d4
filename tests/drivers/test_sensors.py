"""Sensor models, from a raw column to the published frame."""

import math

import numpy as np
import pytest
from nptdms import thermocouples

from daq.rig import RigError
from drivers.sensors.its90 import millivolts
from drivers.sensors.platinum import CallendarVanDusen, resistance_ratio
from drivers.sensors.thermocouple import RANGES
from tests.support import columns, feed_columns, frames_of, rig_of

LOOP = '{ type = "linear", range = ["-1000 Pa", "1000 Pa"] }'


def read(sensor, unit, signal, junction=25.0):
    rig = rig_of(columns(junction="degC", x=unit) + f"sensor = {sensor}")
    (frame,) = frames_of(feed_columns(rig, x=signal, junction=junction)[1], "file")
    return frame["values"]["x"], frame["flags"].get("x", []), frame["u"].get("x")


@pytest.mark.parametrize(
    ("milliamps", "value", "flags"),
    [
        (0.0, None, ["open_loop"]),
        (3.6, None, ["open_loop"]),
        (3.7, -1037.5, ["under_range"]),
        (3.8, -1025.0, []),
        (12.0, 0.0, []),
        (20.5, 1062.5, []),
        (20.8, 1100.0, ["over_range"]),
        (21.0, None, ["over_range"]),
        (math.nan, None, ["invalid"]),
        (math.inf, None, ["invalid"]),
    ],
)
def test_namur_ne43_levels(milliamps, value, flags):
    assert read(LOOP, "mA", milliamps) == (pytest.approx(value, abs=1e-9), flags, None)


def test_a_calibration_polynomial_is_in_the_units_of_signal_and_range():
    sensor = (
        '{ type = "linear", range = ["0 kPa", "1 kPa"], signal = ["0 V", "10 V"], polynomial = [0.01, 0.1, 0.001] }'
    )
    assert read(sensor, "mV", 5000)[0] == pytest.approx(1000 * (0.01 + 0.5 + 0.025))


def test_a_calibration_table_is_interpolated_and_flags_what_it_does_not_cover():
    table = '[["4 mA", "0 Pa"], ["8 mA", "30 Pa"], ["12 mA", "50 Pa"]]'
    sensor = f'{{ type = "linear", range = ["0 Pa", "100 Pa"], table = {table} }}'
    assert read(sensor, "mA", 10)[:2] == (pytest.approx(40), [])
    assert read(sensor, "mA", 16)[1] == ["over_range"]


def test_the_setra_267_has_the_uncertainty_of_atfs_budget():
    _, _, u = read('{ type = "setra267", range = ["0 Pa", "622.8 Pa"] }', "mA", 8.5)
    assert math.hypot(u, 0.453) == pytest.approx(2.07, abs=0.005)  # with the scatter that ATF measured


def test_a_baratron_reads_torr():
    value, _, u = read('{ type = "baratron", range = ["0 Torr", "10 Torr"] }', "V", 7.6)
    assert value == pytest.approx(1013.25)
    assert 0 < u < 0.0015 * value


@pytest.mark.parametrize("letter", "BEJKNRST")
@pytest.mark.parametrize("celsius", [150.0, 390.0])
def test_thermocouples_agree_with_nptdms(letter, celsius):
    hot, cold = getattr(thermocouples, f"type_{letter.lower()}").celsius_to_mv(np.array([celsius, 25.0]))
    sensor = f'{{ type = "thermocouple", letter = "{letter}", cold_junction = "junction" }}'
    assert read(sensor, "mV", hot - cold)[:2] == (pytest.approx(celsius, abs=0.01), [])


def test_a_thermocouple_fails_with_its_reason():
    sensor = '{ type = "thermocouple", letter = "K", cold_junction = "junction" }'
    assert read(sensor, "mV", 78.0)[:2] == (None, ["open_thermocouple"])
    assert read(sensor, "mV", -78.0)[:2] == (None, ["open_thermocouple"])
    assert read(sensor, "mV", 4.0, junction=math.nan)[:2] == (None, ["cold_junction"])
    assert read(sensor, "mV", 4.0, junction=850.0)[:2] == (None, ["cold_junction"])


def test_a_voltage_without_a_cold_junction_is_refused():
    with pytest.raises(RigError, match="give cold_junction"):
        read('{ type = "thermocouple", letter = "K" }', "mV", 1)


# From the tables of NIST Monograph 175, in mV. Each polynomial has a point.
NIST_TABLES = {
    "B": {500: 1.242, 1000: 4.834, 1820: 13.820},
    "E": {-200: -8.825, 100: 6.319, 1000: 76.373},
    "J": {-210: -8.095, 100: 5.269, 760: 42.919, 1200: 69.553},
    "K": {-200: -5.891, 0: 0.0, 100: 4.096, 500: 20.644, 1000: 41.276, 1372: 54.886},
    "N": {-200: -3.990, 600: 20.613, 1300: 47.513},
    "R": {-50: -0.226, 1000: 10.506, 1200: 13.228, 1768: 21.101},
    "S": {-50: -0.236, 1000: 9.587, 1200: 11.951, 1768: 18.693},
    "T": {-200: -5.603, 100: 4.279, 400: 20.872},
}


@pytest.mark.parametrize("letter", NIST_TABLES)
def test_the_reference_functions_give_nists_tables_and_nptdms_values(letter):
    table = NIST_TABLES[letter]
    assert {celsius: round(millivolts(letter, celsius), 3) for celsius in table} == table
    everywhere = np.arange(RANGES[letter][0] + 0.5, RANGES[letter][1])
    theirs = getattr(thermocouples, f"type_{letter.lower()}").celsius_to_mv(everywhere)
    assert [millivolts(letter, celsius) for celsius in everywhere] == pytest.approx(theirs, abs=1e-8)
    assert math.isnan(millivolts(letter, -300)) and math.isnan(millivolts(letter, 1900))


def limit_of_error(sensor, value):
    accuracy = rig_of(columns(x="degC") + f"sensor = {sensor}").channels["x"].response.accuracy
    return math.sqrt(3) * accuracy.at(value)


@pytest.mark.parametrize(
    ("letter", "grade", "celsius", "kelvin"),
    [
        ("S", "class1", 20, 1.0),
        ("R", "class1", 1600, 2.5),
        ("K", "standard", -150, 3.0),
        ("K", "standard", 1000, 7.5),
        ("E", "standard", -190, 1.9),
        ("T", "standard", -100, 1.5),
    ],
)
def test_thermocouple_tolerances_widen_as_the_standards_say(letter, grade, celsius, kelvin):
    sensor = f'{{ type = "thermocouple", letter = "{letter}", grade = "{grade}" }}'
    assert limit_of_error(sensor, celsius) == pytest.approx(kelvin)


def test_a_setra_267mr_takes_its_ordered_accuracy_and_a_thermal_term():
    sensor = '{ type = "setra267", range = ["0 Pa", "100 Pa"], accuracy = "1 %", temperature_change = "10 K" }'
    assert read(sensor, "mA", 12)[2] == pytest.approx(math.hypot(1, 0.38, 0.1, 0.05, 0.6) / math.sqrt(3), rel=1e-3)


# From the table of IEC 60751, which is rounded to 0.01 ohm.
@pytest.mark.parametrize(
    ("celsius", "ohms"), [(-190, 22.83), (-100, 60.26), (0, 100.0), (100, 138.51), (400, 247.09), (800, 375.70)]
)
def test_platinum_thermometers_follow_iec_60751(celsius, ohms):
    expected = (pytest.approx(celsius, abs=0.02), [])
    assert read('{ type = "pt100" }', "ohm", ohms)[:2] == expected
    assert read('{ type = "pt1000" }', "ohm", 10 * ohms)[:2] == expected
    assert (
        read('{ type = "pt100", lead_resistance = "1.5 ohm", r0 = "101 ohm" }', "ohm", 1.01 * ohms + 1.5)[:2]
        == expected
    )


def test_the_platinum_curve_is_inverted_exactly():
    celsius = np.linspace(-200, 850, 2101)
    assert CallendarVanDusen()(resistance_ratio(celsius)) == pytest.approx(celsius, abs=1e-9)


@pytest.mark.parametrize(
    ("kind", "unit", "signal", "flag"),
    [
        ("pt100", "ohm", 0.3, "under_range"),
        ("pt100", "ohm", 1e6, "over_range"),
        ("pt100", "ohm", 1078.0, "over_range"),  # a Pt1000 in the room
        ("pt1000", "ohm", 107.8, "under_range"),
        ("pt100", "degC", 850.0, "over_range"),
    ],
)
def test_a_shorted_open_or_mistaken_platinum_thermometer_gives_no_value(kind, unit, signal, flag):
    assert read(f'{{ type = "{kind}" }}', unit, signal)[:2] == (None, [flag])


@pytest.mark.parametrize(("grade", "celsius", "kelvin"), [("a", 100, 0.35), ("B", -100, 0.8), ("AA", 0, 0.1)])
def test_platinum_tolerances(grade, celsius, kelvin):
    assert limit_of_error(f'{{ type = "pt100", grade = "{grade}" }}', celsius) == pytest.approx(kelvin)


def gauge(sensitivity, extra=""):
    return f'{{ type = "sensitivity", sensitivity = "{sensitivity}", range = ["0 kW/m2", "100 kW/m2"]{extra} }}'


@pytest.mark.parametrize(
    "sensitivity",
    ["0.2 mV/(kW/m2)", "0,2 mV per kW/m²", "0.2 µV/(W/m2)", "2e-7 V per W/m2", "5 kW/m2 per mV", "0.5 W/cm2/mV"],
)
def test_a_heat_flux_gauge_in_any_spelling_of_its_certificate(sensitivity):
    value, flags, u = read(gauge(sensitivity, ', accuracy = "3 %"'), "V", 0.010)
    assert (value, flags, u) == (pytest.approx(50_000), [], pytest.approx(1500 / math.sqrt(3), rel=1e-3))


def test_a_gauge_beyond_its_range_is_flagged_and_then_withheld():
    assert read(gauge("0.2 mV per kW/m2"), "mV", 24)[:2] == (pytest.approx(120_000), ["over_range"])
    assert read(gauge("0.2 mV per kW/m2"), "mV", 78)[:2] == (None, ["over_range"])
    assert read(gauge("0.2 mV per kW/m2", ', zero = "1 mV"'), "mV", 3)[:2] == (pytest.approx(10_000), [])


def test_a_load_cell_gives_its_sensitivity_at_its_rated_load():
    cell = '{ type = "sensitivity", sensitivity = "2 mV/V", range = ["0 kg", "500 kg"], excitation = "10 V" }'
    assert read(cell, "mV", 5)[:2] == (pytest.approx(125), [])
    assert read(cell, "mV/V", 0.5)[:2] == (pytest.approx(125), [])


@pytest.mark.parametrize(
    ("sensor", "unit", "message"),
    [
        (gauge("0.2 mV/kW/m2"), "mV", 'such as "mV per kW/m2"'),
        (gauge("0.2"), "mV", "does not lead from the input"),
        (gauge("0.2 mV per kW/m2"), "mA", "does not lead from the input"),
        (gauge("0 mV per kW/m2"), "mV", "must not be zero"),
        (gauge("2 mV/V"), "mV", "give the bridge's supply"),
        ('{ type = "pt100" }', "mA", "a resistance or a temperature"),
        ('{ type = "pt100", r0 = "1000 ohm" }', "ohm", "a pt100 has 100 ohm"),
        ('{ type = "linear", range = ["0 Pa", "1 Pa"], temperature_change = "5 K" }', "mA", "thermal_effect"),
    ],
)
def test_a_sensor_that_does_not_suit_its_input_is_refused(sensor, unit, message):
    with pytest.raises(RigError, match=message):
        read(sensor, unit, 1)
