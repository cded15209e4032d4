import numpy as np
import pytest

from benchmarks.ratio_alarm import false_alarms, trials
from drivers.errors import InputError
from simulators import Bench
from tests.support import rig_of

REGISTERS = "".join(
    f'[channels.{name}]\ndevice = "io"\n'
    f'input = {{ table = "input", register = {2 * i}, type = "float32", unit = "mA" }}\n'
    'sensor = { type = "linear", range = ["0 Pa", "250 Pa"] }\n'
    for i, name in enumerate(["dp_a", "dp_b"])
)
HOOD = f"""
[devices.io]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
rate = "10 Hz"
{REGISTERS}
[stations.exhaust]
method = "pitot"
rate = "10 Hz"
diameter = "1.975 m"
pressure = "100762 Pa"
probes.a = {{ type = "annubar-485", dp = "dp_a", temperature = "20 degC" }}
probes.b = {{ type = "annubar-485", dp = "dp_b", temperature = "20 degC" }}
"""


def hood(ratio="ratio = { baselines = { small = { baseline = 1.05 }, large = { baseline = 0.988 } } }"):
    bench = Bench(rig_of(HOOD + ratio), seed=3)
    bench.run(60)
    return bench


def alarm(bench):
    return bench.pipeline.board.states["exhaust.ratio"]


def test_a_healthy_hood_raises_nothing_in_six_hours():
    assert false_alarms(6) == 0


def test_a_shift_of_005_is_caught_within_30_s_and_clears_within_a_minute():
    detected, cleared = trials(60)
    assert np.mean(detected <= 30) >= 0.95
    assert cleared.max() <= 60


@pytest.mark.parametrize(
    ("target", "kind", "says"),
    [
        ("exhaust.b", "plugged", "Probe b fell"),
        ("exhaust.a", "leaking", "Probe a fell"),
        ("dp_a", "open", "Probe a gives no velocity: the loop is open"),
    ],
)
def test_the_message_names_the_cause(target, kind, says):
    bench = hood()
    bench.plant.fault(target, kind)
    bench.run(30)
    assert alarm(bench).active
    assert says in alarm(bench).message
    assert {"probe_mismatch", "degraded"} & set(bench.frame("exhaust")["flags"]["mass_flow"])


def test_a_frozen_signal_is_named_when_the_flow_changes():
    bench = hood()
    bench.plant.fault("dp_b", "frozen")
    bench.plant.set("exhaust.fan", "18 kg/s", over=20)
    bench.run(30)
    assert "Probe b's signal has gone flat" in alarm(bench).message


def test_where_both_probes_move_it_says_that_it_cannot_tell():
    bench = hood()
    bench.plant.set("exhaust.skew", 1.25)
    bench.run(30)
    assert "cannot tell" in alarm(bench).message


def test_with_the_fan_off_it_is_suppressed_visibly():
    bench = hood()
    bench.plant.set("exhaust.fan", "0 kg/s", over=10)
    bench.run(60)
    assert alarm(bench).state == "suppressed"
    assert "too small" in alarm(bench).message
    bench.plant.set("exhaust.fan", "13 kg/s", over=10)
    bench.run(60)
    assert alarm(bench).state == "normal"
    assert not any(change.active for change in bench.alarms)


def test_a_silent_device_raises_one_alarm():
    bench = hood()
    bench.plant.fault("io", "mute")
    bench.run(30)
    assert [change.name for change in bench.alarms] == ["io.offline"]


def test_another_hood_on_the_same_probes_needs_its_own_baseline():
    bench = hood()
    bench.plant.set("exhaust.skew", 0.988)
    bench.run(30)
    assert alarm(bench).active
    bench.command("baseline", name="large")
    bench.run(120)
    assert not alarm(bench).active
    with pytest.raises(InputError, match="Did you mean 'large'"):
        bench.command("baseline", name="lrage")


def test_a_baseline_is_learned():
    bench = hood("")
    assert alarm(bench).state == "suppressed"
    bench.plant.set("exhaust.skew", 1.06)
    bench.command("learn", name="today", duration="120 s")
    bench.run(130)
    values = bench.frame("exhaust")["values"]
    assert (values["ratio_low"] + values["ratio_high"]) / 2 == pytest.approx(1.06, abs=0.01)
    assert alarm(bench).state == "normal"


def test_nothing_is_learned_from_a_dead_probe():
    bench = hood("")
    bench.plant.fault("dp_b", "open")
    bench.command("learn", duration="10 s")
    bench.run(20)
    assert "was not learned" in bench.events[-1].text
    assert alarm(bench).state == "suppressed"
