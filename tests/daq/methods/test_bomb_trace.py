"""Finding the three periods in traces whose truth is known."""

import numpy as np
import pytest

from daq.methods.bomb.trace import find_periods
from drivers.errors import InputError
from simulators.plants.bomb import JACKET, Vessel, record

CAPACITY, RISE = 13_188.0, 3.0


def trace(interval=1.0, noise=0.0, step=0.0, below=1.5, jacket=JACKET, seed=0):
    vessel = Vessel(CAPACITY, JACKET - below, jacket)
    time, kelvin = map(np.array, record(vessel, RISE * CAPACITY, 300, interval=interval, noise=noise, seed=seed))
    return time - 300, np.round(kelvin / step) * step if step else kelvin


def corrected(time, kelvin):
    periods = find_periods(time, kelvin)
    assert periods.breaches == []
    return periods.t_m - periods.t_i + periods.correction


def test_a_clean_trace_gives_its_own_maximum():
    time, kelvin = trace()
    periods = find_periods(time, kelvin)
    assert (periods.n, periods.t_m) == (time[kelvin.argmax()], pytest.approx(kelvin.max(), abs=1e-9))
    assert periods.rise_before == pytest.approx(3e-5 * 1.5 + 0.03 / CAPACITY, rel=0.01)
    assert periods.remarks == []


@pytest.mark.parametrize(
    ("logger", "within"),
    [
        ({}, 0.0006),
        ({"noise": 0.002}, 0.0015),
        ({"noise": 0.01}, 0.003),
        ({"step": 0.001}, 0.001),
        ({"step": 0.01}, 0.005),
        ({"interval": 0.1, "noise": 0.005}, 0.001),
        ({"interval": 7, "noise": 0.001, "step": 0.001}, 0.001),
        ({"interval": 30, "step": 0.002}, 0.002),
        ({"interval": 60, "step": 0.002}, 0.002),
        ({"below": -1.0, "noise": 0.001}, 0.002),  # the water cools before firing, where abs() would be wrong
        ({"below": 4.0, "noise": 0.001}, 0.001),  # it goes on warming, and has no maximum
        ({"jacket": None, "noise": 0.001}, 0.001),
    ],
)
def test_the_corrected_rise_is_the_true_one(logger, within):
    for seed in range(3):
        assert corrected(*trace(**logger, seed=seed)) == pytest.approx(RISE, rel=within)


def test_spikes_and_a_late_word_of_ignition_change_nothing():
    time, kelvin = trace(noise=0.0005)
    expected = corrected(time, kelvin)
    assert corrected(time - 15, kelvin) == pytest.approx(expected, abs=3e-4)
    kelvin[[100, 301, 560]] += [-3.0, 0.5, 0.2]
    assert corrected(time, kelvin) == pytest.approx(expected, abs=3e-4)
    assert "spikes were left out" in find_periods(time, kelvin).remarks[0]


def test_what_follows_the_final_period_is_not_looked_at():
    time, kelvin = trace(noise=0.002)
    whole = find_periods(time, kelvin)
    kelvin[time > whole.n + 310] = 290.0  # the bomb is lifted out
    assert find_periods(time, kelvin) == whole


@pytest.mark.parametrize(
    ("breach", "change"),
    [
        ("preliminary period lasts 200 s", lambda t, k: np.where(t < -200, np.nan, k)),
        ("final period lasts", lambda t, k: np.where(t > 400, np.nan, k)),
        ("no reading for 101 s", lambda t, k: np.where((t > 20) & (t <= 120), np.nan, k)),
        ("stuck", lambda t, k: np.where(t > 60, k[360], k)),
        ("departs from a straight line", lambda t, k: k - 0.05 * (t > 400)),
    ],
)
def test_each_rule_on_the_trace_trips(breach, change):
    time, kelvin = trace(noise=0.0005)
    assert breach in " ".join(find_periods(time, change(time, kelvin)).breaches)


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize(
    ("cause", "change"),
    [
        ("no temperature rise", lambda t, k: np.resize(k[:20], len(t))),
        ("no temperature rise", lambda t, k: 2 * k[300] - k),
        ("no final period", lambda t, k: np.where(t > 60, np.nan, k)),
        ("no final period", lambda t, k: np.where(t > 240, np.nan, k)),
        ("no final period", lambda t, k: k + 0.002 * np.maximum(t, 0)),
        ("no preliminary period", lambda t, k: np.where(t < 0, np.nan, k)),
        ("ignition was earlier", lambda t, k: np.interp(t + 100, t, k)),
    ],
)
def test_a_trace_with_no_result_names_the_cause(cause, change, noise):
    time, kelvin = trace(noise=noise)
    with pytest.raises(InputError, match=cause):
        find_periods(time, change(time, kelvin))


@pytest.mark.parametrize("interval", [10, 30, 60])
@pytest.mark.parametrize("late", [3, 15, 31, 61])
def test_a_late_word_of_ignition_does_no_harm_to_sparse_readings(interval, late):
    time, kelvin = trace(step=0.001)
    assert corrected(time[late::interval] - late, kelvin[late::interval]) == pytest.approx(RISE, rel=0.002)


@pytest.mark.parametrize("interval", [1, 30])
def test_a_jump_of_the_thermometer_is_not_taken_for_heat(interval):
    time, kelvin = trace(interval, noise=0.0005)
    assert "jumps by 5" in find_periods(time, kelvin + 0.055 * (time > 220)).breaches[0]


def test_a_thermometer_that_holds_its_reading_between_updates_does_not_jump():
    time, kelvin = trace(step=0.001)
    assert corrected(time, kelvin[::5].repeat(5)[: len(time)]) == pytest.approx(RISE, rel=0.002)


def test_readings_in_tenths_of_a_degree_make_no_valid_test():
    assert "step by 100.0 mK" in " ".join(find_periods(*trace(step=0.1)).breaches)


def test_sparse_readings_of_a_flat_start_are_not_taken_for_coarse_ones():
    time = np.arange(-300.0, 901, 60)
    kelvin = (295 + RISE * (1 - np.exp(-time.clip(0) / 60))).round(3)
    assert corrected(time, kelvin) == pytest.approx(RISE, rel=0.001)
