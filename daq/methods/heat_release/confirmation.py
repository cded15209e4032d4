"""The burner confirmation of Bryant and Bundy's section 3.2: steady steps, and oxygen against fuel on each."""

import statistics
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from pydantic import Field

from daq.methods.heat_release.tables import CORRECTIONS, ConfirmationSettings, Standard
from daq.stations import Command, Signal, State, Ticks, Uncertain, split
from drivers.quality import Bools, Flag

# Table 6: the largest difference that passes, and the highest burner output of the procedure in W.
STANDARDS = {
    "ASTM E2067": (0.05, 160e3),
    "ASTM E2257": (0.20, 300e3),
    "ISO 9705": (0.05, 300e3),
    "ISO 24473": (0.10, 300e3),
    "NFPA 265": (0.05, 150e3),
    "NFPA 286": (0.05, 160e3),
}
STRAY = 3.0  # seconds for which the burner may leave its band without ending the step
MAX_STEPS = 200
NO_BASIS = (Flag.PROVISIONAL | Flag.UNSTEADY).value


class Confirm(Command):
    """Judge the open run, or the next, as a burner confirmation."""

    standard: Standard | None = None
    """In place of the rig's."""


class Correct(Command):
    """Apply a correction factor to the heat release of the runs to come."""

    factor: float | None = Field(default=None, ge=CORRECTIONS[0], le=CORRECTIONS[1])
    """By default the last confirmation's. 1 removes a correction."""


class Confirmed(State):
    """A confirmation that came to a verdict."""

    day: date
    """In UTC."""
    passed: bool


class Step(State):
    start: float
    end: float
    """Of its last tick within the band, plus a period."""
    level: float
    ticks: int = 1
    """The mean of the burner's output is `level` over `ticks`."""
    settled: int = 0
    averaged: int = 0
    oxygen: Uncertain = Field(default_factory=Uncertain)
    fuel: Uncertain = Field(default_factory=Uncertain)
    """Both are sums over the `averaged` ticks."""
    flags: int = 0

    @property
    def ratio(self) -> Uncertain | None:
        return self.oxygen.over(self.fuel) if self.averaged else None

    def is_long_enough(self, settings: ConfirmationSettings) -> bool:
        return self.end - self.start >= settings.min_duration - 1e-6

    def objection(self, settings: ConfirmationSettings) -> str:
        """Why it is not judged."""
        if not self.is_long_enough(settings):
            return "too short"
        if self.averaged < max(1, 0.8 * self.settled):
            return "data missing"
        if self.flags & NO_BASIS:
            return "no sound baseline"
        return "a sensor is doubted" if self.flags & Flag.DOUBTED.value else ""


class Steps(State):
    done: list[Step] = Field(default_factory=list)
    open: Step | None = None
    overflowed: bool = False

    def add(
        self, ticks: Ticks, oxygen: Signal, fuel: Signal, lit: Bools, settings: ConfirmationSettings
    ) -> list[tuple[int, Step]]:
        """Returns the steps that ended, each with its tick."""
        assert ticks.elapsed is not None
        if not self.open and not lit.any():
            return []
        ended = []
        sources = ticks.sources
        parts = np.nan_to_num(np.array([split(oxygen.value), split(fuel.value)]))
        sums = np.array([part.parts(sources) for part in (self.open.oxygen, self.open.fuel)] if self.open else [])
        present = oxygen.present.tolist()
        flags = (oxygen.flags | fuel.flags).tolist()
        for index, (now, output) in enumerate(zip(ticks.elapsed.tolist(), fuel.nominal.tolist(), strict=True)):
            step = self.open
            within = step is not None and abs(output * step.ticks / step.level - 1) <= settings.steady_within
            if step and now - step.end >= max(STRAY, 1.5 * ticks.period):
                step.oxygen, step.fuel = (Uncertain.of(part, sources) for part in sums)
                if self.close(settings):
                    ended.append((index, step))
                step = None
            if step and within:
                step.level += output
                step.ticks += 1
                step.end = now + ticks.period
                if now - step.start >= settings.settle:
                    step.settled += 1
                    if present[index]:
                        sums = sums + parts[:, :, index]
                        step.averaged += 1
                        step.flags |= flags[index]
            elif lit[index] and (not step or step.end - step.start < STRAY):
                self.open = Step(start=now, end=now + ticks.period, level=output)
                sums = np.zeros(parts.shape[:2])
        if self.open:
            self.open.oxygen, self.open.fuel = (Uncertain.of(part, sources) for part in sums)
        return ended

    def close(self, settings: ConfirmationSettings) -> bool:
        """Whether the open step was long enough to list."""
        step = self.open
        self.open = None
        if not step or not _worth_listing(step, settings):
            return False
        self.overflowed |= len(self.done) >= MAX_STEPS
        if not self.overflowed:
            self.done.append(step)
        return True

    def listed(self, settings: ConfirmationSettings) -> list[Step]:
        return [*self.done, self.open] if self.open and _worth_listing(self.open, settings) else self.done


def _worth_listing(step: Step, settings: ConfirmationSettings) -> bool:
    return step.settled > 0 and step.end - step.start >= settings.min_duration / 3


def limit_of(standard: str, settings: ConfirmationSettings) -> float:
    return settings.limit if settings.limit and standard == settings.standard else STANDARDS[standard][0]


def describe(step: Step, settings: ConfirmationSettings) -> str:
    head = f"Burner step at {step.level / step.ticks / 1e3:.4g} kW for {step.end - step.start:.0f} s"
    if (objection := step.objection(settings)) or not step.ratio:
        return f"{head} is not judged: {objection}."
    return f"{head}: oxygen differs from fuel by {100 * (step.ratio.value - 1):+z.1f} %."


@dataclass(frozen=True)
class Judgement:
    verdict: Literal["pass", "fail", "undetermined"]
    status: str
    ratio: Uncertain | None = None
    """Oxygen over fuel: the mean of the judged steps."""
    prompt: str = ""


def judge(steps: Steps, standard: str, settings: ConfirmationSettings) -> Judgement:
    limit = limit_of(standard, settings)
    listed = steps.listed(settings)
    ratios = [step.ratio for step in listed if step.ratio and not step.objection(settings)]
    if not ratios:
        status = "No burner step counts."
        if listed:
            status += f" The last was not judged: {listed[-1].objection(settings)}."
        return Judgement("undetermined", status, prompt=f"Hold each step for {settings.min_duration:g} s.")
    names = {name: None for ratio in ratios for name in ratio.nudges}
    mean = Uncertain(
        value=statistics.fmean(ratio.value for ratio in ratios),
        nudges={name: statistics.fmean(ratio.nudges.get(name, 0.0) for ratio in ratios) for name in names},
    )
    worst = max((ratio.value - 1 for ratio in ratios), key=abs)
    counted = f"{len(ratios)} steps" if len(ratios) > 1 else "1 step"
    found = (
        f"Over {counted} the largest difference from the burner is "
        f"{100 * worst:+z.1f} %; the limit is {100 * limit:g} % ({standard})."
    )
    if abs(worst) > limit:
        return Judgement("fail", found, mean, "Find the cause, and confirm again.")
    unjudged = [step for step in listed if step.is_long_enough(settings) and step.objection(settings)]
    if unjudged or steps.overflowed:
        why = unjudged[0].objection(settings) if unjudged else f"there are over {MAX_STEPS}"
        return Judgement("undetermined", f"{found} Not every step could be judged: {why}.", mean)
    if len(ratios) < settings.min_steps:
        return Judgement("undetermined", f"{found} A pass needs {settings.min_steps} steps.", mean)
    return Judgement("pass", found, mean)
