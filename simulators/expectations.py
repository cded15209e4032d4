"""What a scenario expects of the service, and the judge that holds frames and alarms against it."""

import math
from collections.abc import Iterable
from typing import Self

import numpy as np
from pydantic import StrictBool, field_validator, model_validator

from daq.pipeline import FrameBlock, Pipeline, Results
from drivers.clock import SECOND
from drivers.errors import InputError, suggest
from drivers.quality import Bools, Flag, Floats, flag_names
from drivers.settings import Duration, PositiveDuration, Quantity, Settings, written
from drivers.units import Unit, unit
from simulators.plant import Plant

FLAGS = {name.lower(): flag.value for name, flag in Flag.__members__.items()}
LAST_FRAME = 0.5  # seconds, beyond the pipeline's lag, until a window's last frame is out


class Expectation(Settings):
    """What must be true of an `alarm` or a `value`: at some moment `within` a time, or all the time `during` one."""

    alarm: str | None = None
    """Its name, such as `exhaust.ratio`, `dp_a.fault` or `io.offline`."""
    active: StrictBool = True
    """Whether the alarm is to be on."""
    value: str | None = None
    """A channel, or a `station.output`."""
    equals: Quantity | None = None
    """What the value should be. By default what it truly is in the plant."""
    tolerance: Quantity | None = None
    """How far it may be from that: with a unit, or in % of it."""
    flag: str | None = None
    """A flag that the value must carry, or `good` for a number with none."""
    null: StrictBool | None = None
    """Whether the value is to be missing."""
    within: Duration = written("0 s")
    """The time allowed, from the step."""
    during: PositiveDuration | None = None
    """For how long it must hold without a break, once `within` has passed."""

    @field_validator("flag")
    @classmethod
    def _is_flag(cls, flag: str | None) -> str | None:
        if flag is not None and flag != "good" and flag not in FLAGS:
            raise InputError(f"there is no flag {flag!r}. {suggest(flag, ['good', *FLAGS])}")
        return flag

    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        about_value = self.tolerance or self.flag or self.null is not None
        if bool(self.alarm) == bool(self.value):
            raise InputError("name either an alarm or a value.")
        if self.alarm and (about_value or self.equals):
            raise InputError("an alarm is only active or not. The other keys are for a value.")
        if self.value and "active" in self.model_fields_set:
            raise InputError("active is for an alarm.")
        if self.equals and not self.tolerance:
            raise InputError('equals needs a tolerance, such as "1 %".')
        if self.value and not about_value:
            raise InputError("say what is expected of the value: a tolerance, a flag, or null.")
        if not self.within and not self.during:
            raise InputError('give a time: within = "30 s", or during = "1 min".')
        return self

    def __str__(self) -> str:
        what = [("active" if self.active else "off")] if self.alarm else []
        if self.tolerance:
            what += [f"{_written(self.equals) if self.equals else 'true'} to {_written(self.tolerance)}"]
        what += [] if self.null is None else ["null" if self.null else "a number"]
        what += [] if not self.flag else ["good" if self.flag == "good" else f"flagged {self.flag}"]
        when = [f"within {self.within:g} s"] if self.within else []
        when += [f"for {self.during:g} s"] if self.during else []
        return f"{self.alarm or self.value} is {' and '.join(what)} {' and then '.join(when)}"


def _written(amount: Quantity) -> str:
    return f"{amount.number:g} {amount.unit.name}".removesuffix(" 1")


class Check:
    """One expectation under way. Times are seconds of the plant."""

    def __init__(self, expectation: Expectation, at: float) -> None:
        self.expectation = expectation
        self.at = at
        self.start = at + expectation.within if expectation.during else at
        self.end = at + expectation.within + (expectation.during or 0.0)
        self.passed: bool | None = None
        """None until it is decided."""
        self.seen = "nothing was published in that time"
        """What decided it."""
        self._observed = False

    def __str__(self) -> str:
        return f"{'PASS' if self.passed else 'FAIL'} at {self.at:g} s: {self.expectation}: {self.seen}."

    def observe(self, holds: bool, seen: str) -> None:
        self._observed = True
        self.seen = seen
        if holds != bool(self.expectation.during):
            self.passed = holds

    def close(self) -> None:
        """The window has passed with nothing that decided it."""
        self.passed = self._observed and bool(self.expectation.during)


class AlarmCheck(Check):
    def lasted(self, active: bool, since: float, until: float) -> None:
        """The alarm was in this state from one time to the other."""
        if since <= self.end and until > self.start:
            state = "on" if active else "off"
            seen = f"it went {state} at {since:.1f} s" if since > self.start else f"it was {state}"
            self.observe(active == self.expectation.active, seen)


class ValueCheck(Check):
    def __init__(self, expectation: Expectation, at: float, plant: Plant) -> None:
        super().__init__(expectation, at)
        self._plant = plant
        self._name = expectation.value or ""
        self.source, self._key, self._unit = _locate(plant, self._name)
        self._equals = expectation.equals.to(self._unit) if expectation.equals else None
        self._share = self._margin = 0.0
        if (tolerance := expectation.tolerance) and tolerance.is_percent:
            self._share = abs(tolerance.number) / 100
        elif tolerance:
            self._margin = abs(tolerance.to(self._unit, difference=True))
        self.needs_truth = bool(tolerance) and self._equals is None
        if self.needs_truth and self._name not in plant.truth and self._name not in plant.transmitters:
            raise InputError(f"the plant does not know the true {self._name}. Say what it equals.")
        self._times: list[float] = []
        self._truths: list[float] = []

    def note_truth(self) -> None:
        plant = self._plant
        name = self._name
        if self.start - plant.dt <= plant.world.time <= self.end + plant.dt:
            true = plant.transmitters[name].true if name in plant.transmitters else plant.truth.get(name, math.nan)
            self._times.append(plant.world.time)
            self._truths.append(self._unit.from_si(true))

    def hear(self, block: FrameBlock, times: Floats) -> None:
        inside = ((times > self.start) & (times <= self.end)).nonzero()[0]
        if not len(inside):
            return
        row = block.names.index(self._key)
        expectation = self.expectation
        times = times[inside]
        values = block.values[row, inside]
        flags = block.flags[row, inside]
        holds: Bools = np.ones(len(inside), bool)
        wanted = self._wanted(times)
        if expectation.tolerance:
            holds &= np.abs(values - wanted) <= self._margin + self._share * np.abs(wanted)
        if expectation.flag:
            holds &= flags == 0 if expectation.flag == "good" else flags & FLAGS[expectation.flag] != 0
        if expectation.null is not None:
            holds &= np.isnan(values) == expectation.null
        deciding = (holds != bool(expectation.during)).nonzero()[0]
        i = int(deciding[0]) if len(deciding) else -1
        seen = "null" if np.isnan(values[i]) else f"{values[i]:.6g} {self._unit.name}".removesuffix(" 1")
        seen += f" ({', '.join(flag_names(int(flags[i])))})" if flags[i] else ""
        seen += f" against a true {wanted[i]:.6g}" if self.needs_truth else ""
        self.observe(bool(holds[i]), f"it was {seen} at {times[i]:.1f} s")

    def _wanted(self, times: Floats) -> Floats:
        if not self.needs_truth or not self._times:
            return np.full(len(times), math.nan if self._equals is None else self._equals)
        wanted = np.interp(times, self._times, self._truths)
        used = max(0, int(np.searchsorted(self._times, times[-1])) - 1)
        del self._times[:used], self._truths[:used]
        return np.asarray(wanted)


def _locate(plant: Plant, name: str) -> tuple[str, str, Unit]:
    """A value's source, its key in that source's frames, and its published unit."""
    rig = plant.rig
    if channel := rig.channels.get(name):
        return channel.source, name, channel.response.unit
    station, _, output = name.partition(".")
    if station in rig.stations and output in rig.stations[station].outputs:
        return station, output, unit(rig.stations[station].outputs[output].unit)
    known = [*rig.channels, *(f"{plan.name}.{key}" for plan in rig.stations.values() for key in plan.outputs)]
    raise InputError(f"there is no value {name!r}. {suggest(name, known)}")


class Judge:
    """`hear` all that a pipeline puts out, and `decide` now and then. `origin` is the plant's time zero."""

    def __init__(self, plant: Plant, pipeline: Pipeline, origin: int) -> None:
        self.origin = origin
        self.checks: list[Check] = []
        self._plant = plant
        self._pipeline = pipeline
        self._open: list[Check] = []
        self._alarms: dict[str, tuple[bool, float]] = {}
        slowest = max((source.timing.publish for source in pipeline.sources.values()), default=0)
        self._patience = (pipeline.lag + slowest) / SECOND + LAST_FRAME
        plant.observers.append(self._note_truth)

    def add(self, expectation: Expectation, at: float) -> Check:
        """Raises `InputError` for a name that the rig lacks: an alarm that is misspelt would always be off."""
        check: Check
        if name := expectation.alarm:
            known = {*self._pipeline.board.states, *(f"{channel}.fault" for channel in self._plant.rig.channels)}
            if name not in known:
                raise InputError(f"there is no alarm {name!r}. {suggest(name, known)}")
            check = AlarmCheck(expectation, at)
        else:
            check = ValueCheck(expectation, at, self._plant)
            check.note_truth()
        self.checks.append(check)
        self._open.append(check)
        return check

    @property
    def end(self) -> float:
        """The plant's time by which all is decided."""
        return max((check.end + self._patience for check in self.checks), default=0.0)

    def hear(self, results: Results) -> None:
        for change in results.alarms:
            if change.active != self._alarms.get(change.name, (False,))[0]:
                now = (change.time - self.origin) / SECOND
                self._alarms_lasted((c for c in self._open if c.expectation.alarm == change.name), now)
                self._alarms[change.name] = change.active, now
        for block in results.frames:
            for check in self._open:
                if isinstance(check, ValueCheck) and check.source == block.source and check.passed is None:
                    check.hear(block, (block.time - self.origin) / SECOND)

    def decide(self) -> list[Check]:
        """Those that have been decided since the last call."""
        now = (self._pipeline.now - self.origin) / SECOND
        self._alarms_lasted(self._open, now)
        for check in self._open:
            if check.passed is None and now >= check.end + self._patience:
                check.close()
        decided = [check for check in self._open if check.passed is not None]
        self._open = [check for check in self._open if check.passed is None]
        return decided

    def _alarms_lasted(self, checks: Iterable[Check], until: float) -> None:
        for check in checks:
            if isinstance(check, AlarmCheck) and check.passed is None:
                check.lasted(*self._alarms.get(check.expectation.alarm or "", (False, -math.inf)), until)

    def _note_truth(self) -> None:
        for check in self._open:
            if isinstance(check, ValueCheck) and check.needs_truth:
                check.note_truth()
