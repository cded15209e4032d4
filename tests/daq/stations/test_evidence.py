"""The evidence against any signal."""

import numpy as np
import pytest

from daq.stations import Noise, SignalRules, at_rail
from tests.support import columns, rig_of

SECONDS = np.arange(600.0)
NOISE = np.random.default_rng(1).normal(0, 1, 600)
RAMP = 300 + 0.137 * np.minimum(SECONDS, 300)


def first_frozen(values, cut=600, after=60):
    noise = Noise()
    found = []
    for first in range(0, 600, cut):
        noise = Noise.model_validate_json(noise.model_dump_json())
        part = slice(first, first + cut)
        found += noise.follow(SECONDS[part], values[None, part], after).frozen[0].tolist()
    return found.index(True) if any(found) else None


@pytest.mark.parametrize("cut", [1, 7, 600])
def test_a_signal_that_loses_its_noise_is_frozen_a_minute_later(cut):
    stuck = (RAMP + 0.05 * NOISE)[np.minimum(SECONDS, 300).astype(int)]
    assert first_frozen(stuck, cut) == 360
    assert first_frozen(stuck, cut, SignalRules(frozen=False).frozen) is None


@pytest.mark.parametrize(
    "values",
    [RAMP, RAMP.round(1), (RAMP + 0.1 * NOISE).round(), RAMP + NOISE, np.repeat(NOISE[:6], 100)],
    ids=["noiseless", "rounded", "coarse", "noisy", "a slow logger"],
)
def test_a_plateau_is_not_frozen(values):
    assert first_frozen(values) is None


@pytest.mark.parametrize(("unit", "signal"), [("V", ', signal = ["0 V", "10 V"]'), ("mA", "")])
def test_the_rail_is_the_end_of_the_sensors_range(unit, signal):
    rig = rig_of(f'{columns(dp=unit)}sensor = {{ type = "linear", range = ["0 Pa", "100 Pa"]{signal} }}')
    sensor = rig.channels["dp"].response
    values = np.array([0.0, 0.5, 99.5, 99.9, 102.0])
    assert at_rail(values, sensor, 0.002).tolist() == [False, False, False, True, True]
    assert at_rail(values, sensor, 0.002, "bottom").tolist() == [True, False, False, False, False]
    assert not at_rail(values, sensor, 0.0).any()
