"""A station's named ratio baselines: given in the rig, or learned on command."""

import math

import numpy as np
from pydantic import Field

from daq.methods.pitot.settings import DEFAULT_SIGMA, Baseline, RatioSettings
from daq.stations import Command, CommandRefused, Moments, State
from drivers.errors import suggest
from drivers.quality import Floats
from drivers.settings import Name, PositiveDuration, written

MEAN_OVER = 10.0  # seconds; sigma is the scatter of such means, and not of single samples
MAX_LEARNED = 100
HEALTHY = (0.75, 1 / 0.75)  # no flow path gives a ratio beyond these


class SelectBaseline(Command):
    """Select a ratio baseline."""

    name: str
    """One from the rig file, or one that was learned."""


class LearnBaseline(Command):
    """Learn a ratio baseline from the coming flow, and select it."""

    name: Name = "learned"
    """What to call it."""
    duration: PositiveDuration = Field(default=written("60 s"), ge=1, le=86400)
    """How long to average."""


class Scatter(State):
    """The ratio's mean, and the standard deviation of its 10 s means."""

    samples: Moments = Field(default_factory=Moments)
    means: Moments = Field(default_factory=Moments)
    partial: float = 0.0

    def add(self, ratios: Floats, period: float) -> None:
        size = max(1, round(MEAN_OVER / period))
        count = self.samples.count
        partial = self.partial
        for ratio in filter(math.isfinite, ratios.tolist()):
            partial += ratio
            count += 1
            if count % size == 0:
                self.means.add(np.array([partial / size]))
                partial = 0.0
        self.partial = partial
        self.samples.add(ratios)


class Lesson(State):
    name: str
    ticks: int
    left: int
    scatter: Scatter = Field(default_factory=Scatter)


class Baselines(State):
    learned: dict[str, tuple[float, float]] = Field(default_factory=dict)
    selected: str | None = None
    lesson: Lesson | None = None

    def all(self, settings: RatioSettings) -> dict[str, Baseline]:
        learned = {name: Baseline(baseline=mean, sigma=sigma) for name, (mean, sigma) in self.learned.items()}
        return learned | settings.given()

    def active(self, settings: RatioSettings) -> tuple[str, Baseline] | None:
        known = self.all(settings)
        for name in (self.selected, settings.active, *settings.given()):
            if name in known:
                return name, known[name]
        return None

    def select(self, command: SelectBaseline, settings: RatioSettings) -> str:
        known = self.all(settings)
        if command.name not in known:
            raise CommandRefused(f"there is no baseline {command.name!r}. {suggest(command.name, known)}")
        self.selected = command.name
        self.lesson = None
        return f"The ratio baseline is {command.name}: {known[command.name].baseline:.3f}."

    def begin(self, command: LearnBaseline, settings: RatioSettings, period: float) -> str:
        if command.name in settings.given():
            raise CommandRefused(f"the rig file sets the baseline {command.name!r}. Learn under another name.")
        if len(self.learned) >= MAX_LEARNED and command.name not in self.learned:
            raise CommandRefused(f"{MAX_LEARNED} baselines have been learned. Use one of their names again.")
        ticks = math.ceil(command.duration / period)
        self.lesson = Lesson(name=command.name, ticks=ticks, left=ticks)
        return f"Learning the ratio baseline {command.name} for {command.duration:g} s."

    def learn(self, ratios: Floats, period: float) -> str | None:
        """Take in ratios, no more than the lesson has left. At its end, say what came of it."""
        lesson = self.lesson
        if not lesson:
            return None
        lesson.scatter.add(ratios, period)
        lesson.left -= len(ratios)
        if lesson.left:
            return None
        self.lesson = None
        mean = lesson.scatter.samples.mean
        if mean is None or lesson.scatter.samples.count < 0.8 * lesson.ticks:
            return f"Baseline {lesson.name} was not learned: both probes need a flow that they can resolve."
        sigma = max(DEFAULT_SIGMA, lesson.scatter.means.deviation or 0.0)
        if not HEALTHY[0] < mean < HEALTHY[1] or sigma > 0.05:
            return f"Baseline {lesson.name} was not learned: {mean:.3f} +/- {sigma:.3f} is no healthy ratio."
        self.learned[lesson.name] = (mean, sigma)
        self.selected = lesson.name
        return f"The ratio baseline is {lesson.name}: {mean:.3f} +/- {sigma:.3f}."
