"""The doubts about a leakage station's inputs, tick by tick."""

from dataclasses import dataclass, replace

import numpy as np

from daq.methods.leakage.settings import LeakageSettings
from daq.methods.leakage.state import LeakageState
from daq.methods.leakage.steps import DROP, TUBE_OFF, Steps
from daq.methods.leakage.trial import OVERRULED
from daq.methods.leakage.window import Readings
from daq.stations import EXCLUDED, FROZEN, RAIL, TRUSTED, Reason, Signal, Suspicion, Ticks
from drivers.clock import SECOND
from drivers.quality import Bools, Flag, Floats, flag_where

UPSTREAM = Reason("doubted_input", "rests on a doubted sensor", "See the alarm of the station that gives it.")


@dataclass
class Watch:
    """One block's suspicions."""

    name: str
    """Of the flow."""
    elapsed: Floats
    overruled: Bools
    suspicions: list[Suspicion]
    began: dict[Reason, Floats]
    """For each tick, when a step that still stands began; NaN where none does."""

    def note(self, index: int, steps: Steps) -> None:
        self.began[DROP][index:] = steps.drop.at if steps.drop else np.nan
        self.began[TUBE_OFF][index:] = np.nan if steps.tube_off_at is None else steps.tube_off_at

    def all(self) -> list[Suspicion]:
        of_steps = [
            Suspicion(self.name, reason, np.isfinite(at), self.elapsed - at, self.overruled)
            for reason, at in self.began.items()
        ]
        return self.suspicions + of_steps

    def flagged(self, signal: Signal) -> Signal:
        doubted = np.any([each.alarming for each in self.all() if each.reason is not RAIL], axis=0)
        return signal.flagged(doubted, Flag.DOUBTED)


def watch(
    state: LeakageState, settings: LeakageSettings, ticks: Ticks, mass_flow: Signal, readings: Readings
) -> tuple[Watch, Readings]:
    """The readings come back with the doubts about them, and with the laboratory's decisions."""
    name = settings.flow_name
    standing = np.zeros(len(ticks), np.int64)
    if ticks.elapsed is not None and state.run:
        standing = state.run.decisions.standing([name], ticks.elapsed)[0]
    overruled = standing != 0
    signals = np.array([mass_flow.nominal, readings.pressure])
    still = state.noise.follow(ticks.time / SECOND, signals, settings.doubt.frozen)
    # A meter that is turned off, or cuts off small flows, rests at zero.
    frozen = still.frozen & (signals != 0)
    suspicions = [
        Suspicion(name, FROZEN, frozen[0], still.lasted[0], overruled),
        Suspicion(name, RAIL, mass_flow.flags & Flag.AT_LEAST.value != 0, 0.0, overruled),
        Suspicion(name, UPSTREAM, mass_flow.flags & Flag.DOUBTED.value != 0, 0.0, overruled),
    ]
    if settings.test_pressure:
        suspicions.append(
            Suspicion(", ".join(settings.test_pressure.measured.names), FROZEN, frozen[1], still.lasted[1])
        )
    doubts = readings.doubts | flag_where(frozen[0], Flag.DOUBTED) | flag_where(frozen[1], Flag.STUCK)
    doubts = np.where(standing == TRUSTED, doubts & ~OVERRULED, doubts)
    doubts |= flag_where(standing == EXCLUDED, Flag.SUSPECT)
    began = {reason: np.full(len(ticks), np.nan) for reason in (DROP, TUBE_OFF)}
    return Watch(name, readings.elapsed, overruled, suspicions, began), replace(readings, doubts=doubts)
