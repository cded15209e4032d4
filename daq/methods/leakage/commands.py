"""The operator's commands to a leakage station, and the timed measurements that they begin."""

import math
from collections.abc import Mapping
from typing import Any, Literal

from daq.methods.leakage.settings import LeakageSettings, MeasureAmbient, MeasureRigLeakage
from daq.methods.leakage.standards import PARTS
from daq.methods.leakage.state import LeakageState, Measurement, RigLeakage
from daq.methods.leakage.summary import ambient_data, ambient_sentence
from daq.stations import (
    Accept,
    Command,
    CommandRefused,
    Criterion,
    Exclude,
    ObserveFailure,
    Overrule,
    Past,
    moment_of,
    unverified,
)
from drivers.clock import micros
from drivers.quality import Flag, explain

MOST_AMBIENT_TESTS = 12
NAMES = {"rig": "measurement of the rig's leakage", "ambient": "ambient test"}


def rig_target(settings: LeakageSettings) -> float | None:
    """The pressure at which the rig's own leakage counts."""
    return settings.target(ambient=bool(settings.ambient_mass_flow) or settings.test == "ambient")


def _setup(settings: LeakageSettings, kind: str) -> str:
    if kind == "rig":
        return repr((settings.rig_leakage and settings.rig_leakage.value, rig_target(settings)))
    return repr((settings.standard, settings.area.value, settings.limits()))


def drop_outdated(state: LeakageState, settings: LeakageSettings) -> None:
    """Forget what was measured for a rig file that has been changed since."""
    if state.rig_leakage and state.rig_leakage.setup != _setup(settings, "rig"):
        state.rig_leakage = None
    if state.ambient and state.ambient[0].setup != _setup(settings, "ambient"):
        state.ambient = []


def abandon(state: LeakageState, why: str, past: Past) -> None:
    if state.measuring:
        past.event("measurement", f"The {NAMES[state.measuring.kind]} was abandoned: {why}.")
        state.measuring = None


def execute(command: Command, state: LeakageState, settings: LeakageSettings, past: Past) -> str:
    if isinstance(command, MeasureAmbient | MeasureRigLeakage):
        return _measure(command, state, settings, past)
    now = moment_of(None, past)
    run = state.run
    if not run or not run.open or run.trial.seen > now:
        raise CommandRefused("this station's inputs are late, and it has not reached the run. Try again shortly.")
    if isinstance(command, ObserveFailure):
        return run.observations.record(command, past)
    if isinstance(command, Accept):
        return run.decisions.accept(command, past).text
    assert isinstance(command, Overrule)
    if command.undo and command.since is not None:
        raise CommandRefused("this station takes a decision back only from now on. Give the opposite one, with since.")
    decision = run.decisions.overrule(command, [settings.flow_name], past, run.trial.seen)
    if command.since is not None and isinstance(command, Exclude):
        run.trial.exclude(command.since)
    elif command.since is not None:
        run.trial.trust(command.since)
    else:
        run.trial.trusted_from = decision.since if decision.kind == "trust" else math.inf
    return decision.text


def _measure(
    command: MeasureAmbient | MeasureRigLeakage, state: LeakageState, settings: LeakageSettings, past: Past
) -> str:
    if past.elapsed is not None:
        raise CommandRefused("this belongs before the run, and a run is open. Stop it first.")
    kind: Literal["rig", "ambient"] = "rig"
    target = rig_target(settings)
    if isinstance(command, MeasureAmbient):
        kind = "ambient"
        target = command.pressure or settings.target(ambient=True)
    if command.forget:
        _forget(state, kind)
        return f"The {NAMES[kind]} is forgotten."
    if not target or not settings.test_pressure:
        raise CommandRefused("the test pressure is not measured. Give the station a test_pressure.")
    if state.measuring:
        left = (state.measuring.wait + state.measuring.left) / settings.rate
        raise CommandRefused(f"the {NAMES[state.measuring.kind]} has {left:.0f} s to go. Wait for it.")
    if kind == "ambient" and len({target, *(test.target for test in state.ambient)}) > MOST_AMBIENT_TESTS:
        raise CommandRefused(f"{MOST_AMBIENT_TESTS} pressures have been tested already. Forget them first.")
    duration = command.duration or PARTS[settings.standard].ambient_duration
    on_a_tick = past.time % micros(1 / settings.rate) == 0  # whose samples are from before the command
    state.measuring = Measurement(
        kind=kind,
        time=past.time,
        target=target,
        limits=settings.limits(),
        wait=past.pending + on_a_tick,
        left=max(1, round(duration * settings.rate)),
        setup=_setup(settings, kind),
    )
    return f"The {NAMES[kind]} has begun. Hold {target:g} Pa for {duration:g} s."


def _forget(state: LeakageState, kind: str) -> None:
    if state.measuring and state.measuring.kind == kind:
        state.measuring = None
    if kind == "ambient":
        state.ambient = []
    else:
        state.rig_leakage = None


def conclude(
    state: LeakageState, settings: LeakageSettings, criteria: Mapping[str, Criterion]
) -> tuple[str, str, dict[str, Any]]:
    """End the measurement. Returns its event's kind, text and data."""
    done = state.measuring
    state.measuring = None
    assert done
    if done.kind == "ambient":
        state.ambient = [*(test for test in state.ambient if test.target != done.target), done]
        return "verdict", f"{ambient_sentence(done)} {unverified(criteria)}".strip(), ambient_data(done)
    trial = done.trial
    most = criteria.get("rig_leakage")
    if trial.doubts or trial.leakage.mean is None:
        why = explain(trial.doubts or Flag.UNDEFINED.value)
        return "measurement", f"The rig's leakage was not measured: {why}. Try again.", {"accepted": False}
    value = max(0.0, trial.leakage.mean) * settings.area.value
    u = (trial.u.mean or 0.0) * settings.area.value
    text = f"The rig leaks {3600 * value:.2f} m3/h"
    data = {"rig_leakage": 3600 * value, "u": 3600 * u or None}
    if most and value > most.value:
        text += f"; the limit is {most}. Is it blanked off? Reseal it and measure again."
        return "measurement", text, data | {"accepted": False}
    state.rig_leakage = RigLeakage(value=value, u=u, time=done.time, setup=done.setup)
    return "measurement", f"{text}. That is subtracted from now on.", data | {"accepted": True}
