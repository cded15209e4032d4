import numpy as np
import pytest

from daq.acquisition import Listener
from daq.recording import Recording, record, replay
from daq.rig import parse_rig
from daq.service import Service
from drivers.clock import SECOND, Clock
from drivers.errors import InputError
from simulators import Simulation
from simulators.bench import Bench
from tests.recordings import START, at, by_source, commands, duct, joined, pointed, samples, series
from tests.support import example_rig, latest, until

FILES = {"rotate_after": "10 s", "lead_in": "15 s", "keep_for": "1 s"}
ZEROED = commands((12, "zero", {"channel": "dp_a"}), (100, "start"), (120, "stop"))
RANGE = ('"100 Pa"', '"125 Pa"')


class Live(Listener):
    def __init__(self):
        self.heard = []

    def results(self, results):
        self.heard.append(results)


async def test_a_live_run_with_jitter_a_late_device_a_fault_and_a_zeroing_replays_exactly(tmp_path, mosquitto):
    async with Simulation(duct(), clock=Clock(4), seed=1) as simulation:
        plant, live = simulation.plant, Live()
        plant.set("dp_a", "0.4 Pa")
        plant.fault("room", "late", "0.7 s")
        service = Service(
            parse_rig(pointed(simulation, tmp_path, {"url": mosquitto.url}, rotate_after="3 s")), simulation.clock
        )
        acquisition = service.acquisition
        acquisition.listeners.append(live)

        def active(alarm):
            return alarm in acquisition.pipeline.board.states and acquisition.pipeline.board.states[alarm].active

        async with service:
            await until(lambda: acquisition.pollers["io"].scans > 10 and acquisition.pollers["room"].scans)
            acquisition.command({"command": "start"})
            acquisition.command({"command": "zero", "channel": "dp_a"})
            plant.set("dp_a", None)
            plant.fault("dp_b", "open")
            plant.fault("room", "mute")
            await until(lambda: active("dp_b.fault") and active("room.offline"))
            acquisition.command({"command": "ack"})
            acquisition.condition("test", True, "From outside the pipeline.")
            plant.clear()
            await until(lambda: not active("dp_b.fault") and latest(service, "flow")["values"]["ratio"])
            acquisition.command({"command": "stop"})
    recording, heard = Recording(tmp_path), joined(live.heard)
    run, before = recording.run("last"), {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    again, only_run = joined(replay(recording)), joined(replay(recording, run=run.id))

    assert len({*np.diff(next(block for block in recording.raw() if block.device == "io").time)}) > 3  # jitter
    assert by_source(again.frames) == by_source(heard.frames) == by_source(recording.frames())
    assert again.alarms == heard.alarms == list(recording.alarms())
    assert again.events == heard.events
    assert {"dp_b.fault", "room.offline", "service.test"} <= {alarm.name for alarm in only_run.alarms}
    assert by_source(only_run.frames) == by_source(recording.frames(run.start, run.stop))
    assert only_run.events[-1].data["results"] == run.results
    assert before == {path: path.read_bytes() for path in tmp_path.rglob("*.*")}


def recorded(folder, *changes, story=ZEROED):
    return record(duct(*changes, **FILES), folder, samples(0, 160, still=(0, 13)), story, start=START, step=5)


def test_a_corrected_k_scales_the_flow(tmp_path):
    recording = recorded(tmp_path)

    again = joined(replay(recording, duct(("k = 0.6,", "k = 0.63,")), "last"))

    wrong = series(recording.frames(at(100), at(120)), "flow", "velocity_a")
    assert series(again.frames, "flow", "velocity_a") == pytest.approx(1.05 * wrong, rel=1e-12)
    assert [event.kind for event in again.events if not event.source] == ["replay", "start", "stop", "closed"]
    assert "flow had learned" in again.events[0].text


@pytest.mark.parametrize(
    ("change", "gain"), [(RANGE, 1.25), (('unit = "mA" }', 'unit = "mA", scale = 1.25, offset = -1 }'), 1.25)]
)
def test_a_correction_reaches_a_zero_whose_samples_have_expired(tmp_path, change, gain):
    recording = recorded(tmp_path)
    assert recording.span()[0] > at(13)

    again = joined(replay(recording, duct(change), "last"))

    signal = np.concatenate([block.values[0] for block in samples(100, 120) if block.device == "io"])
    assert series(again.frames, "io", "dp_a") == pytest.approx((signal - 4.08) / 16 * 100 * gain)


def test_a_baseline_learned_in_the_lead_in_is_learned_again(tmp_path):
    story = commands((88, "learn", {"duration": "10 s"}), (100, "start"), (120, "stop"))
    recording = recorded(tmp_path, story=story)

    again = joined(replay(recording, duct(("k = 0.6,", "k = 0.66,")), "last"))

    def centre(frames):
        return (series(frames, "flow", "ratio_low") + series(frames, "flow", "ratio_high")) / 2

    assert centre(again.frames) == pytest.approx(1.1 * centre(list(recording.frames(at(100), at(120)))))


def test_a_corrected_range_reaches_the_look_back_before_the_start(tmp_path):
    right = example_rig("hood")
    bench = Bench(right, seed=1)
    bench.run(240)
    bench.command("start")
    bench.plant.set("exhaust.fire", "1 MW")
    bench.run(20)
    bench.command("stop")
    bench.run(60)
    files = '[recording]\nrotate_after = "20 s"\nlead_in = "0 s"\nkeep_for = "1 s"'
    assert '"25 %"' in right.text
    wrong = parse_rig(right.text.replace('"25 %"', '"24.5 %"').replace("[recording]", files))
    recording = record(wrong, tmp_path, bench.blocks, bench.events)
    assert recording.span()[0] > bench.blocks[0].time[0] + 60 * SECOND

    run, again = recording.run("last"), joined(replay(recording, right, "last"))

    station = next(name for name, plan in right.stations.items() if plan.settings.method == "heat_release")
    expected = [frame["values"] for frame in by_source(bench.frames[station])[station] if frame["elapsed"] is not None]
    assert [frame["values"] for frame in by_source(again.frames)[station]] == expected
    assert [f["values"] for f in by_source(recording.frames(run.start, run.stop))[station]] != expected


def test_a_longer_delay_reads_past_the_end_of_the_run(tmp_path):
    again = joined(replay(recorded(tmp_path), duct(('u = "0.3 %"', 'delay = "8 s"')), "last"))

    assert len(series(again.frames, "flow", "ratio")) == 201
    assert again.events[-1].kind == "closed"


def test_a_replay_says_when_the_recording_ends_too_soon(tmp_path):
    recording = record(duct(), tmp_path, samples(0, 20), commands((1, "start"), (15, "stop")))

    again = joined(replay(recording, duct(('u = "0.3 %"', 'delay = "8 s"')), "last"))

    assert [event.kind for event in again.events] == ["start", "stop", "replay", "closed"]
    assert "ends before" in again.events[2].text


def test_a_command_that_the_corrected_rig_refuses_is_reported(tmp_path):
    recording = record(duct(), tmp_path, samples(0, 20, still=(0, 13)), ZEROED[:1])

    (event,) = joined(replay(recording, duct(('u = "0.3 %"', 'zero_limit = "0.1 Pa"')))).events

    assert (event.kind, event.time) == ("refused", at(12))
    assert "too far from 0" in event.text


def test_channels_are_matched_by_name(tmp_path):
    recording = record(duct(), tmp_path, samples(0, 5))
    spare = '[channels.spare]\ndevice = "io"\ninput = { table = "input", register = 8, type = "int16", unit = "V" }\n'
    text = duct(("[channels.dp_a]", spare + "[channels.dp_a]")).text
    renamed = parse_rig(text.replace("devices.io", "devices.rack").replace('"io"', '"rack"'))

    again = joined(replay(recording, renamed))

    assert (series(again.frames, "rack", "dp_b") == series(recording.frames(), "io", "dp_b")).all()
    assert by_source(again.frames)["rack"][0]["flags"] == {"spare": ["missing"]}
    assert "not recorded, and are missing: spare" in again.events[0].text


def test_what_a_replay_cannot_correct_is_refused(tmp_path):
    recording = record(duct(), tmp_path, samples(0, 5))

    with pytest.raises(InputError, match=r"channels\.dp_b\.input: register is not as it was recorded"):
        list(replay(recording, duct(("register = 2", "register = 4"))))
    with pytest.raises(InputError, match="none of this rig's channels"):
        list(replay(recording, parse_rig(duct().text.replace("dp_", "p_").replace("gas", "air"))))
