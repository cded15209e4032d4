"""The pressure difference across a meter, from one transducer or from two of different ranges."""

import math
from collections.abc import Mapping

import numpy as np

from daq.methods.meter.settings import MeterSettings
from daq.stations import Input, Signal, State, Ticks, latch, uncertainty
from drivers.errors import InputError
from drivers.quality import Flag, Floats
from drivers.sensors import Response

SWITCH = (0.78, 0.87)  # of the highest unflagged reading, which lies 3 to 5 % above the range


class RangeState(State):
    high: bool = False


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
        self._wide, self._fine = settings.dp, settings.dp_low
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

    def read(self, ticks: Ticks, state: RangeState) -> Signal:
        """Flagged `low_flow` where it is too small to resolve."""
        dp, resolution = ticks[self._wide], np.full(len(ticks), self._resolutions[0])
        if self._fine:
            dp, resolution = self._choose(dp, ticks[self._fine], state)
        return dp.flagged(np.abs(dp.nominal) < resolution, Flag.LOW_FLOW).withheld(
            dp.nominal < -resolution, Flag.REVERSE_FLOW
        )

    def _choose(self, wide: Signal, fine: Signal, state: RangeState) -> tuple[Signal, Floats]:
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
        resolution = np.where(use_wide, *self._resolutions)
        return dp.flagged(alone, Flag.DEGRADED).flagged(apart, Flag.DISAGREEMENT), resolution
