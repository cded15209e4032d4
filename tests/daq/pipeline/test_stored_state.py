"""State that a later method cannot take up is never lost in silence."""

import dataclasses
import tarfile
from pathlib import Path

import pytest

from daq.pipeline import Pipeline, checkpoint
from daq.recording import Recording, record, replay
from daq.rig import parse_rig
from daq.stations import State
from drivers.clock import SECOND
from drivers.sensors import Response
from tests.daq.pipeline.third_party import Counter, Sum, counters, install, weighing
from tests.recordings import joined
from tests.support import ROOT, example_rig, frames_of


class NeedsMore(Sum):
    count: int


class Renamed(State):
    summed: float = 0.0
    offset: float = 0.0

    @property
    def total(self):
        return self.summed

    @total.setter
    def total(self, value):
        self.summed = value


class Upgraded(Renamed):
    @classmethod
    def upgrade(cls, saved, revision):
        return {"summed": saved["total"], "offset": saved["offset"]}


class FailsToUpgrade(Renamed):
    @classmethod
    def upgrade(cls, saved, revision):
        return saved["absent"]


def later(state_model, revision=1):
    def init(self, name, settings, sensors):
        self.name = name
        self.settings = settings
        self.state = state_model.model_construct(count=0)

    return type("Later", (Counter,), {"state_model": state_model, "revision": revision, "__init__": init})


def restarted(monkeypatch, before, after):
    """Ten ticks of a run under one method, and ten under the other. Gives the results of the second part."""
    install(monkeypatch, counter=before)
    first = weighing(counters(sum="counter"), 0, 10)
    first.command({"command": "start"}, 1 * SECOND)
    first.advance(10 * SECOND)
    install(monkeypatch, counter=after)
    second = weighing(counters(sum="counter"), 11, 30)
    checkpoint.restore(second, checkpoint.save(first))
    second.resume(11 * SECOND)
    second.command({"command": "stop"}, 20 * SECOND)
    results = second.advance(22 * SECOND)
    (closed,) = [event for event in results.events if event.closes_run]
    return results, closed.data["results"]["sum"]["summary"]


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        (Counter, later(NeedsMore), "its count does not fit"),
        (Counter, later(Renamed), "does not know its total"),
        (Counter, later(FailsToUpgrade, 2), "could not be upgraded"),
        (later(Sum, 2), Counter, "of revision 2"),
    ],
)
def test_state_that_does_not_fit_raises_an_alarm_and_bars_a_pass(monkeypatch, before, after, cause):
    results, summary = restarted(monkeypatch, before, after)
    raised, cleared = [alarm for alarm in results.alarms if alarm.name == "sum.state-lost"]
    assert (raised.active, cleared.state) == (True, "returned")
    assert cause in raised.message
    assert cause in summary["status"]
    assert summary["verdict"] == "undetermined"
    flags = [frame["flags"].get("mass", []) for frame in frames_of(results, "sum")]
    assert ["provisional" in each for each in flags] == [True] * 10 + [False] * 2


@pytest.mark.parametrize("after", [Counter, later(Upgraded, 2)])
def test_state_that_fits_or_is_upgraded_carries_on_in_peace(monkeypatch, after):
    results, summary = restarted(monkeypatch, Counter, after)
    assert results.alarms == []
    assert (summary["verdict"], summary["data"]["total"]) == ("pass", 20 * 2)


def test_a_replay_says_so_when_learned_state_does_not_fit(monkeypatch, tmp_path):
    install(monkeypatch, counter=Counter)
    rig = counters('[recording]\nrotate_after = "20 s"', sum="counter")
    blocks = list(weighing(rig, start=1).sources["file"].queue)
    given = [(5, {"command": "offset", "by": 1}), (70, {"command": "start"}), (80, {"command": "stop"})]
    recording = record(rig, tmp_path, blocks, [(at * SECOND, command) for at, command in given])
    install(monkeypatch, counter=later(NeedsMore))
    said = [event.text for event in joined(replay(recording, run="last")).events if event.kind == "replay"]
    assert any("could not be restored" in text for text in said)


def with_a_new_field(rig):
    """As if a release had added a field to `Response`."""
    wider = dataclasses.make_dataclass("Response", [("added", int, 0)], bases=(Response,), frozen=True)
    for channel in rig.channels.values():
        object.__setattr__(channel, "response", wider(**vars(channel.response)))
    return rig


@pytest.mark.parametrize("release", ["0.1.0", "this"])
def test_a_new_field_of_a_sensors_model_costs_no_samples(release, tmp_path, monkeypatch):
    with tarfile.open(ROOT / "tests" / "released" / "0.1.0" / "hood.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    segment = Recording(Path(tmp_path, "hood", "open")).segments()[-1]
    saved = segment.checkpoint()
    if release == "this":
        pipeline = Pipeline(parse_rig(segment.head.boot.rig_text), 0)
        checkpoint.restore(pipeline, saved)
        saved = checkpoint.save(pipeline)
    pipeline = Pipeline(with_a_new_field(parse_rig(segment.head.boot.rig_text)), 0)
    voided = []
    monkeypatch.setattr(pipeline.runners["fire"], "corrected", lambda channel, time: voided.append(channel))
    assert checkpoint.restore(pipeline, saved) == []
    assert voided == []
    assert all(len(source.buffer) for source in pipeline.sources.values())
    assert len(pipeline.runners["exhaust"].frames.buffers["mass_flow"])


def test_a_changed_range_voids_that_channels_samples(monkeypatch):
    rig = example_rig("hood")
    changed = parse_rig(rig.text.replace('"0 %", "25 %"', '"0 %", "30 %"', 1))
    assert changed.text != rig.text
    pipeline = Pipeline(changed, 0)
    voided = []
    monkeypatch.setattr(pipeline.runners["fire"], "corrected", lambda channel, time: voided.append(channel))
    checkpoint.restore(pipeline, checkpoint.save(Pipeline(rig, 0)))
    assert voided == ["o2"]
