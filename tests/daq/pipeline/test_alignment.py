"""What a station sees at a tick, by the rules in docs/architecture.md."""

import numpy as np
import pytest

from daq.pipeline import Pipeline, Timing
from daq.pipeline.buffer import Buffer
from daq.rig import FILE
from drivers.base import RawBlock
from drivers.clock import SECOND, micros
from tests.support import columns, feed_columns, frames_of, rig_of


def station(name="s", temperature="t", rate="1 Hz"):
    probe = f'probes.a = {{ k = 1, dp = "1 Pa", temperature = "{temperature}" }}'
    return f'[stations.{name}]\nmethod = "pitot"\nrate = "{rate}"\ndiameter = "1 m"\npressure = "1 atm"\n{probe}\n'


def seen(samples, until, channel="", arrivals=None):
    """Temperatures and their flags by tick, for samples given as {seconds: degC}."""
    pipeline = Pipeline(rig_of(columns(t="degC") + channel + station()), SECOND, timing={FILE: Timing.of_file(SECOND)})
    time = np.array([micros(t) for t in samples])
    arrived = np.array([micros(t) for t in arrivals or samples])
    pipeline.feed(
        RawBlock(FILE, time, arrived, np.array([list(samples.values())], float), np.zeros((1, len(time)), int))
    )
    frames = frames_of(pipeline.advance(micros(until)), "s")
    return [f["values"]["temperature"] for f in frames], [f["flags"].get("temperature") for f in frames]


def test_a_tick_is_the_mean_of_its_half_open_period():
    assert seen({0.0: 99, 0.5: 10, 1.0: 20, 1.5: 40, 2.0: 60}, 2)[0] == pytest.approx([15, 50])


def test_the_latest_sample_stands_in_while_it_is_fresh():
    values, flags = seen({1.0: 20}, 5)
    assert values == pytest.approx([20, 20, 20, 20, None])
    assert flags[-1] == ["stale"]


def test_a_bad_sample_is_left_out_and_said_so():
    values, flags = seen({0.3: 10, 0.6: np.nan, 0.9: 30, 1.5: np.nan}, 2)
    assert (values, flags) == (pytest.approx([20, None]), [["degraded"], ["invalid"]])


def test_a_delayed_channel_is_read_later_and_its_station_runs_behind():
    assert seen({t: 10 * t for t in range(1, 7)}, 6, 'delay = "2 s"\n')[0] == pytest.approx([30, 40, 50, 60])


def test_a_sample_that_came_too_late_for_a_tick_is_not_used_for_it():
    assert seen({0.2: 10, 0.9: 30}, 2, arrivals=[0.2, 1.4])[0] == pytest.approx([10, 30])


def test_a_slower_station_averages_a_faster_one_and_keeps_its_uncertainty():
    rig = rig_of(columns(t="degC") + 'u = "2 K"\n' + station("b", "a.temperature", "0.5 Hz") + station("a"))
    frame = frames_of(feed_columns(rig, t=[0, 10, 30])[1], "b")[-1]
    assert (frame["values"]["temperature"], frame["u"]["temperature"]) == pytest.approx((20, 2))


def test_frames_count_per_source_and_carry_the_runs_clock():
    frames = frames_of(feed_columns(rig_of(columns(t="degC") + station()), start=2, t=[20] * 4)[1], "s")
    assert [(f["seq"], f["time"], f["elapsed"]) for f in frames] == [(0, 0, None), (1, 1, None), (2, 2, 0), (3, 3, 1)]


def test_a_fast_device_is_published_as_means():
    device = '[devices.io]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:5020"\nrate = "100 Hz"\n'
    channel = '[channels.v]\ndevice = "io"\ninput = { table = "input", register = 0, type = "int16", unit = "V" }'
    pipeline, time = Pipeline(rig_of(device + channel), 1), np.arange(1, 21) * 10_000
    pipeline.feed(RawBlock("io", time, time, np.arange(1.0, 21)[None], np.zeros((1, 20), int)))
    assert [frame["values"]["v"] for frame in frames_of(pipeline.advance(200_000), "io")] == [5.5, 15.5]


def test_a_buffer_that_is_released_does_not_grow():
    buffer = Buffer(1, 32)
    storage = buffer.values.base
    for time in range(1000):
        buffer.append(np.array([time]), np.array([time]), np.array([[time]], float), np.zeros((1, 1), int))
        buffer.release(time - 9)
    assert buffer.values.base is storage
    assert buffer.values[0, -10:].tolist() == list(range(990, 1000))


@pytest.mark.parametrize("holes", [0, 30])
def test_one_tick_at_a_time_gives_the_same_bits_as_all_at_once(holes):
    random = np.random.default_rng(1)
    time = np.sort(random.integers(0, 10 * SECOND, 4000))
    time = time[(time < 4 * SECOND) | (time > 7 * SECOND)]
    values = random.normal(5, 4, (3, len(time)))
    values[1, random.integers(0, len(time), holes)] = np.nan
    buffer = Buffer(3, 64)
    buffer.append(time, time, values, np.isnan(values).astype(int))
    ends = np.arange(1, 21) * SECOND // 2

    def results(ends):
        means, flags = buffer.align(np.array([2, 1]), ends, ends, SECOND // 2, SECOND)
        return np.vstack((means, flags, buffer.roots(1, ends, ends, SECOND // 2)))

    np.testing.assert_array_equal(np.hstack([results(one) for one in ends[:, None]]), results(ends))
