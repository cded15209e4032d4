"""The pressure difference across a meter, from one transducer or from two of different ranges."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import Field

from daq.methods.flow.channels import clipped_or_frozen, flagged_for, values_by_channel
from daq.methods.flow.pulsation import Pulsation
from daq.methods.meter.settings import MeterSettings
from daq.stations import Input, Noise, Signal, State, Suspicion, Ticks, latch, uncertainty
from drivers.errors import InputError
from drivers.quality import Bools, Flag
from drivers.sensors import Response

SWITCH = (0.78, 0.87)  # of the highest unflagged reading, which lies 3 to 5 % above the range


class RangeState(State):
    high: bool = False
    noise: Noise = Field(default_factory=Noise)
    pulsation: Pulsation = Field(default_factory=Pulsation)


def _resolution(input: Input, sensors: Mapping[str, Response]) -> float:
    """Below this a reading cannot be told from zero."""
    known = [sensors[name] for name in input.names if name in sensors]
    return max((max(1e-3 * (s.span or 0.0), 3 * s.accuracy.absolute) for s in known), default=0.0) or 0.5


def _top(input: Input, sensors: Mapping[str, Response]) -> float:
    tops = [max(map(s.value, s.nominal)) for name in input.names if (s := sensors.get(name)) and s.span]
    return min(tops, default=math.inf)


class Transducers:
    def __init__(self, settings: MeterSettings, sensors: Mapping[str, Response]) -> None:
        assert settings.dp
        self._wide = settings.dp
        self._fine = settings.dp_low
        self._sensors = sensors
        self._rules = settings.doubt
        self._resolutions = [_resolution(input, sensors) for input in (self._wide, self._fine or self._wide)]
        if not self._fine:
            return
        top = _top(self._fine, sensors)
        if not settings.switch and math.isinf(top):
            raise InputError('the range of dp_low is not known. Give switch, such as ["40 Pa", "45 Pa"].')
        if _top(self._wide, sensors) <= top < math.inf:
            raise InputError("dp_low must have a smaller range than dp. Are they swapped?")
        self._down, self._up = settings.switch or (SWITCH[0] * top, SWITCH[1] * top)
        if self._up > top:
            raise InputError("switch lies above the range of dp_low.")

    def read(self, ticks: Ticks, state: RangeState) -> tuple[Signal, list[Suspicion]]:
        """Flagged `low_flow` where it is too small to resolve, `at_least` where clipped, `doubted` where frozen."""
        dp = ticks[self._wide]
        use_wide = np.ones(len(ticks), bool)
        if self._fine:
            dp, use_wide = self._choose(dp, ticks[self._fine], state)
        resolution = np.where(use_wide, *self._resolutions)
        low = np.abs(dp.nominal) < resolution
        suspicions = self._examine(ticks, state, use_wide, low)
        dp = flagged_for(dp, suspicions).flagged(low, Flag.LOW_FLOW)
        return dp.withheld(dp.nominal < -resolution, Flag.REVERSE_FLOW), suspicions

    def rooted(self, dp: Signal, ticks: Ticks, state: RangeState) -> Signal:
        """The pressure difference from which to take the root. The wide transducer sees all of a pulsation."""
        return state.pulsation.rooted(dp, ticks, self._wide, self._resolutions[0])

    def _examine(self, ticks: Ticks, state: RangeState, use_wide: Bools, low: Bools) -> list[Suspicion]:
        """Of each channel, while it is in use. Many transducers read exactly zero with no flow."""
        values = values_by_channel(ticks, self._wide, self._fine)
        suspicions = []
        for each in clipped_or_frozen(ticks.time, values, state.noise, self._rules, self._sensors):
            in_use = use_wide if each.channel in self._wide.names else ~use_wide
            suspicions.append(replace(each, active=each.active & in_use & ~low))
        return suspicions

    def _choose(self, wide: Signal, fine: Signal, state: RangeState) -> tuple[Signal, Bools]:
        """Returns the pressure difference, and where it is the wide transducer's."""
        sound = fine.present & (fine.flags == 0)
        # A fine transducer with a loose tube reads low for ever, so the wide one can contradict it.
        tolerance = 4 * uncertainty(wide.value - fine.value) + self._resolutions[0] + 0.1 * self._up
        apart = sound & (wide.flags == 0) & (np.abs(wide.nominal - fine.nominal) > tolerance)
        apart &= np.minimum(wide.nominal, fine.nominal) < self._down
        high = latch(~sound | (fine.nominal > self._up), sound & (fine.nominal < self._down), state.high)
        state.high = bool(high[-1])
        use_wide = (high & (wide.present | ~sound)) | (apart & (wide.nominal > fine.nominal))
        dp = Signal(np.where(use_wide, wide.value, fine.value), np.where(use_wide, wide.flags, fine.flags))
        alone = (sound & ~wide.present) | (~sound & (wide.nominal < self._down))
        return dp.flagged(alone, Flag.DEGRADED).flagged(apart, Flag.DISAGREEMENT), use_wide
