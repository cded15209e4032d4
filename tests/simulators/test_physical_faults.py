"""The faults that leave a signal in range do what the manual says, as the pipeline reads them."""

import pytest

from drivers.errors import InputError
from simulators import Bench
from tests.support import example_rig

ROOM = 20.0  # degC


def damper(**pinned):
    bench = Bench(example_rig("damper"), noise=0)
    for name, value in pinned.items():
        bench.plant.set(name, value)
    bench.run(5)
    return bench


def reading(bench, channel, after):
    bench.run(after)
    return bench.frame(bench.plant.rig.channels[channel].settings.device)["values"][channel]


@pytest.mark.parametrize(("kind", "reads"), [("reversed", ROOM - 40), ("detached", ROOM)])
def test_a_thermocouple_that_is_reversed_or_falls_off_gives_a_reading_in_range(kind, reads):
    bench = damper(face_1="60 degC")
    bench.plant.fault("face_1", kind)
    assert reading(bench, "face_1", after=120) == pytest.approx(reads, abs=0.2)
    bench.plant.clear()
    assert reading(bench, "face_1", after=5) == pytest.approx(60, abs=0.2)


def test_a_floating_thermocouple_gives_other_readings_between_its_overloads():
    bench = damper(face_1="60 degC")
    bench.plant.fault("face_1", "floating")
    readings = {reading(bench, "face_1", after=2) for _ in range(30)}
    assert None in readings
    assert len(readings) > 3


@pytest.mark.parametrize(("amount", "ceiling"), [(None, 60), ("80 degC", 80)])
def test_a_clipped_signal_stops_at_its_ceiling_and_follows_below_it(amount, ceiling):
    bench = damper(face_1="60 degC")
    bench.plant.fault("face_1", "clipped", amount)
    bench.run(5)
    bench.plant.set("face_1", "100 degC")
    assert reading(bench, "face_1", after=5) == pytest.approx(ceiling, abs=0.2)
    bench.plant.set("face_1", "40 degC")
    assert reading(bench, "face_1", after=5) == pytest.approx(40, abs=0.2)


def test_a_ceiling_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="Pa"):
        damper().plant.fault("face_1", "clipped", "80 Pa")


def test_each_fault_of_a_meters_tubes_changes_the_differential_pressure():
    bench = damper()
    bench.run(60)
    sensors = bench.plant.transmitters
    sound = sensors["dp_meter"].true
    upstream = sensors["p_duct"].true
    assert min(abs(sound), abs(upstream)) > 1
    for kind, expected in {
        "off": 0,
        "swapped": -sound,
        "leaking": 0.8 * sound,
        "upstream_off": sound - upstream,
    }.items():
        bench.plant.clear()
        bench.plant.fault("orifice.tubes", kind)
        bench.run(1)
        assert sensors["dp_meter"].true == pytest.approx(expected, rel=0.01), kind
