"""One method's mistake stays its own, a failed command changes nothing, and a method is told about its run."""

import numpy as np
import pytest

from daq.pipeline import checkpoint
from daq.stations import Signal
from drivers.clock import SECOND
from drivers.errors import InputError
from simulators import Bench
from tests.daq.pipeline.third_party import Counter, counters, install, weighing
from tests.support import example_rig, frames_of


def undeclared_alarm(self, ticks):
    ticks.alarm("unheard_of", np.ones(len(ticks), bool), "Heavy.")
    return Counter.compute(self, ticks)


def failing_message(self, ticks):
    ticks.alarm("heavy", np.ones(len(ticks), bool), lambda index: 1 / 0)
    return Counter.compute(self, ticks)


def event_past_the_block(self, ticks):
    ticks.event(len(ticks), "late", "Too late.")
    return Counter.compute(self, ticks)


MISTAKES = {
    "an exception": {"compute": lambda self, ticks: 1 / 0},
    "an undeclared alarm": {"compute": undeclared_alarm},
    "a message that fails": {"compute": failing_message},
    "an event past the block": {"compute": event_past_the_block},
    "an array for a signal": {"compute": lambda self, ticks: {"mass": np.zeros(len(ticks))}},
    "a missing output": {"compute": lambda self, ticks: {}},
    "a wrong shape": {"compute": lambda self, ticks: {"mass": Signal(np.zeros((7, 70)), np.zeros(70, int))}},
    "next_change fails": {"next_change": lambda self: 1 / 0},
    "next_change gives no tick": {"next_change": lambda self: 0},
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_mistake_costs_only_that_stations_values(monkeypatch, mistake):
    install(monkeypatch, faulty=type("Faulty", (Counter,), MISTAKES[mistake]), sound=Counter)
    results = weighing(counters(first="faulty", second="sound")).advance(9 * SECOND)
    assert [frame["values"]["mass"] for frame in frames_of(results, "first")] == [None] * 10
    assert [frame["values"]["mass"] for frame in frames_of(results, "second")] == [2] * 10
    assert [alarm.name for alarm in results.alarms if alarm.active] == ["first.error"]


@pytest.mark.parametrize("hook", ["start_run", "stop_run", "summary", "gap", "corrected"])
def test_a_failing_hook_raises_the_alarm_and_the_run_still_closes(monkeypatch, hook):
    install(monkeypatch, faulty=type("Faulty", (Counter,), {hook: lambda self, *_: 1 / 0}), sound=Counter)
    pipeline = weighing(counters(first="faulty", second="sound"))
    pipeline.command({"command": "start"}, 1 * SECOND)
    pipeline.command({"command": "unzero", "channel": "scale"}, 2 * SECOND)
    pipeline.resume(2 * SECOND)
    pipeline.command({"command": "stop"}, 5 * SECOND)
    results = pipeline.advance(9 * SECOND)
    (closed,) = [event for event in results.events if event.closes_run]
    assert closed.data["results"]["second"]["summary"]["data"]["total"] == 5 * 2
    assert {alarm.name for alarm in results.alarms} == {"first.error"}


def test_looking_at_a_faulty_method_leaves_no_trace(monkeypatch):
    broken = dict.fromkeys(("view", "summary", "checklist"), lambda self: 1 / 0)
    install(monkeypatch, faulty=type("Faulty", (Counter,), broken))
    pipeline = weighing(counters(first="faulty"))
    runner = pipeline.runners["first"]
    assert runner.view().headline == ["mass"]
    assert "could not be worked out" in runner.summary().status
    assert [holds for holds, _ in runner.checklist()] == [False]
    assert pipeline.advance(SECOND).alarms == []


@pytest.mark.parametrize(("by", "cause"), [(-1, "not negative"), (0, "ZeroDivisionError")])
def test_a_command_that_fails_halfway_changes_nothing(monkeypatch, by, cause):
    install(monkeypatch, counter=Counter)
    pipeline = weighing(counters(sum="counter"))
    pipeline.command({"command": "offset", "by": 1}, 1 * SECOND)
    with pytest.raises(InputError, match=cause):
        pipeline.command({"command": "offset", "by": by}, 2 * SECOND)
    results = pipeline.advance(3 * SECOND)
    assert [frame["values"]["mass"] for frame in frames_of(results, "sum")] == [2, 3, 3, 3]
    assert results.alarms == []


def test_a_refused_command_just_after_the_start_does_not_start_the_run_early(monkeypatch):
    class Baseline(Counter):
        history = 10.0

        def start_run(self, past):
            self.state.total = len(past.samples(self.settings.mass, 10)[0])

    install(monkeypatch, counter=Baseline)
    totals = []
    for refused in (False, True):
        pipeline = weighing(counters(sum="counter"))
        pipeline.command({"command": "start"}, 5 * SECOND)
        if refused:
            with pytest.raises(InputError):
                pipeline.command({"command": "offset", "by": -1}, 5 * SECOND)
        pipeline.advance(6 * SECOND)
        totals.append(pipeline.runners["sum"].summary().data["total"])
    assert totals == [6 + 2 * 2] * 2  # the samples at 0 to 5 s, and two ticks


def test_a_refused_command_leaves_the_hoods_whole_state_as_it_was():
    bench = Bench(example_rig("hood"))
    bench.run(20)
    bench.command("start")
    before = checkpoint.save(bench.pipeline)
    with pytest.raises(InputError):
        bench.command("background")
    assert checkpoint.save(bench.pipeline) == before


def test_a_method_is_told_its_run_its_lag_and_who_commands(monkeypatch):
    class Telling(Counter):
        def start_run(self, past):
            past.event("begun", past.run.specimen, client=past.run.fields["client"])

        def execute(self, command, past):
            past.event("heard", past.by, pending=past.pending)
            return "Done."

        def gap(self, seconds, past):
            past.event("missed", f"{seconds:g} s of {past.run.specimen}")

        def stop_run(self, past):
            past.event("ended", f"{past.elapsed:g} s")

    install(monkeypatch, counter=Telling)
    late = '[channels.late]\ninput = { column = "late", unit = "kg" }\ndelay = "3 s"\n'
    late += '[stations.sum]\nmethod = "counter"\nmass = "late"\nfactor = 1\n'
    pipeline = weighing(counters(late))
    pipeline.sources["file"].queue.clear()
    pipeline.command({"command": "start", "specimen": "Door", "fields": {"client": "C"}}, 5 * SECOND)
    pipeline.command({"command": "offset", "by": 1, "_origin": {"by": "AB", "route": "ctl"}}, 10 * SECOND)
    pipeline.resume(12 * SECOND)
    pipeline.command({"command": "stop"}, 20 * SECOND)
    told = [(e.kind, e.text, e.data) for e in pipeline.advance(30 * SECOND).events if e.source and e.kind != "offset"]
    assert told == [
        ("begun", "Door", {"client": "C"}),
        ("heard", "AB", {"pending": 3}),
        ("missed", "5 s of Door", {}),
        ("ended", "15 s", {}),
    ]
