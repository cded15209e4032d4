"""The operator's commands to a leakage station, and the timed measurements that they begin."""

from collections.abc import Mapping
from typing import Any, Literal

from daq.methods.leakage.settings import LeakageSettings, MeasureAmbient, MeasureRigLeakage, ObserveFailure
from daq.methods.leakage.standards import PARTS
from daq.methods.leakage.state import LeakageState, Measurement, Observation, RigLeakage
from daq.methods.leakage.summary import ambient_data, ambient_sentence
from daq.stations import Command, CommandRefused, Criterion, Past, clock, minute, unverified
from drivers.clock import micros
from drivers.quality import Flag, explain

MOST_AMBIENT_TESTS, MOST_OBSERVATIONS = 12, 100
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


def abandon(state: LeakageState, why: str) -> None:
    if state.measuring:
        state.news.append(("measurement", f"The {NAMES[state.measuring.kind]} was abandoned: {why}.", {}))
        state.measuring = None


def execute(command: Command, state: LeakageState, settings: LeakageSettings, past: Past) -> str:
    if isinstance(command, ObserveFailure):
        return _observe(command, state, past)
    assert isinstance(command, MeasureAmbient | MeasureRigLeakage)
    if past.elapsed is not None:
        raise CommandRefused("this belongs before the run, and a run is open. Stop it first.")
    kind: Literal["rig", "ambient"] = "rig"
    target = rig_target(settings)
    if isinstance(command, MeasureAmbient):
        kind, target = "ambient", command.pressure or settings.target(ambient=True)
    if command.forget:
        state.measuring = None if state.measuring and state.measuring.kind == kind else state.measuring
        state.ambient, state.rig_leakage = ([], state.rig_leakage) if kind == "ambient" else (state.ambient, None)
        return f"The {NAMES[kind]} is forgotten."
    if not target or not settings.test_pressure:
        raise CommandRefused("the test pressure is not measured. Give the station a test_pressure.")
    if state.measuring:
        left = (state.measuring.wait + state.measuring.left) / settings.rate
        raise CommandRefused(f"the {NAMES[state.measuring.kind]} has {left:.0f} s to go. Wait for it.")
    if kind == "ambient" and len({target, *(test.target for test in state.ambient)}) > MOST_AMBIENT_TESTS:
        raise CommandRefused(f"{MOST_AMBIENT_TESTS} pressures have been tested already. Forget them first.")
    duration = command.duration or PARTS[settings.standard].ambient_duration
    ticks = max(1, round(duration * settings.rate))
    limits, setup = settings.limits(), _setup(settings, kind)
    wait = 0 if state.last_tick is None else max(0, past.time - state.last_tick) // micros(1 / settings.rate)
    state.measuring = Measurement(
        kind=kind, time=past.time, target=target, limits=limits, wait=wait, left=ticks, setup=setup
    )
    return f"The {NAMES[kind]} has begun. Hold {target:g} Pa for {duration:g} s."


def _observe(command: ObserveFailure, state: LeakageState, past: Past) -> str:
    if past.elapsed is None:
        raise CommandRefused("no run is open.")
    run, cause = past.time - micros(past.elapsed), command.cause.replace("_", " ")
    if command.withdraw:
        standing = [
            seen for seen in state.observations if (seen.run, seen.cause, seen.withdrawn) == (run, cause, False)
        ]
        if not standing:
            raise CommandRefused(f"no failure by {cause} has been recorded in this run.")
        for seen in standing:
            seen.withdrawn = True
        text = f"The integrity failure by {cause} is withdrawn."
        data: dict[str, Any] = {"withdrawn": True}
    else:
        at = past.elapsed if command.at is None else command.at
        if at > past.elapsed:
            raise CommandRefused(f"the run has lasted only {clock(past.elapsed)}.")
        if sum(seen.run == run for seen in state.observations) >= MOST_OBSERVATIONS:
            raise CommandRefused(f"a run holds at most {MOST_OBSERVATIONS} failures. Use a mark for more.")
        state.observations.append(Observation(run=run, at=at, cause=cause, note=command.note))
        text = f"E failed at {clock(at)}: {cause}. {command.note}".strip()
        data = {"verdict": "fail", "at": at, "minute": minute(at)}
    state.news = [
        *state.news[-MOST_OBSERVATIONS:],
        ("verdict", text, {"criterion": "E", "cause": command.cause, **data}),
    ]
    return text


def conclude(
    state: LeakageState, settings: LeakageSettings, criteria: Mapping[str, Criterion]
) -> tuple[str, str, dict[str, Any]]:
    """End the measurement. Returns its event's kind, text and data."""
    done, state.measuring = state.measuring, None
    assert done
    if done.kind == "ambient":
        state.ambient = [*(test for test in state.ambient if test.target != done.target), done]
        return "verdict", f"{ambient_sentence(done)} {unverified(criteria)}".strip(), ambient_data(done)
    trial, most = done.trial, criteria.get("rig_leakage")
    if trial.doubts or trial.leakage.mean is None:
        why = explain(trial.doubts or Flag.UNDEFINED.value)
        return "measurement", f"The rig's leakage was not measured: {why}. Try again.", {"accepted": False}
    value, u = max(0.0, trial.leakage.mean) * settings.area.value, (trial.u.mean or 0.0) * settings.area.value
    text, data = f"The rig leaks {3600 * value:.2f} m3/h", {"rig_leakage": 3600 * value, "u": 3600 * u or None}
    if most and value > most.value:
        text += f", and may leak {most}. Is it blanked off? Reseal it and measure again."
        return "measurement", text, data | {"accepted": False}
    state.rig_leakage = RigLeakage(value=value, u=u, time=done.time, setup=done.setup)
    return "measurement", f"{text}. That is subtracted from now on.", data | {"accepted": True}
