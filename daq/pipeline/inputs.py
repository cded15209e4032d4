"""Where a station's inputs come from, and which sources of error they bring."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from daq.pipeline.buffer import Buffer
from daq.pipeline.scaling import Uncertainties
from daq.pipeline.signals import Aligned, Signals
from daq.pipeline.sources import Locate, Source
from daq.stations import NUDGE, Constant, Input, Signal, Station
from daq.stations.inputs import find_inputs
from drivers.clock import SECOND, micros
from drivers.quality import Floats, Ints


@dataclass(frozen=True)
class Upstream:
    """One output of another station: its value in row 0, then what each of `sources` nudges it by."""

    buffer: Buffer
    sources: list[str]
    period: int
    lag: int
    unknown: list[str]


class _Channels:
    """The channels that a station reads from one device with one delay. They are aligned together."""

    def __init__(self, source: Source, delay: int, rows: list[int], error_rows: Mapping[str, int]) -> None:
        channels = [source.channels[row] for row in rows]
        self.source = source
        self.delay = delay
        self.names = [channel.name for channel in channels]
        self._rows = np.array(rows)
        self._uncertainties = Uncertainties([channel.response for channel in channels])
        self._to_si = np.array([[channel.response.unit.offset] for channel in channels])
        self._error_rows = [error_rows.get(name, 0) for name in self.names]

    def align(self, time: Ints, horizon: Ints, period: int) -> Iterator[Aligned]:
        fresh = self.source.timing.fresh
        values, flags = self.source.buffer.align(self._rows, time + self.delay, horizon, period, fresh)
        return map(Aligned, values + self._to_si, flags, self._uncertainties(values), self._error_rows)


def _members(station: Station[Any, Any]) -> Iterator[tuple[str, str | Constant]]:
    """Each channel, output and constant in a station's settings, with the name that a constant's error has."""
    for path, setting in find_inputs(station.settings):
        members = setting.members if isinstance(setting, Input) else (setting,)
        for position, member in enumerate(members):
            place = f"[{position}]" if len(members) > 1 else ""
            yield f"{station.name}.{path}{place}", member


class Inputs:
    def __init__(self, station: Station[Any, Any], locate: Locate, connect: Callable[[str], Upstream]) -> None:
        self._locate = locate
        self._upstream: dict[str, Upstream] = {}
        self.unknown = [f"{station.name}.{term}" for term in station.unknown_terms()]
        """The channels and terms whose uncertainty is not known, and so is missing from the results'."""
        sources: list[str] = []
        together: dict[tuple[Source, int], dict[int, None]] = {}
        for name, member in _members(station):
            if isinstance(member, Constant):
                if member.u:
                    sources.append(name)
            elif "." in member:
                upstream = self._upstream[member] = connect(member)
                sources += upstream.sources
                self.unknown += upstream.unknown
            else:
                source, row = locate(member)
                channel = source.channels[row]
                together.setdefault((source, micros(channel.settings.delay)), {})[row] = None
                if channel.response.accuracy.known:
                    sources.append(member)
                else:
                    self.unknown.append(member)
        sources += [f"{station.name}.{term}" for term in station.terms()]
        self.sources = list(dict.fromkeys(sources))
        """The sources of error, in the order of a signal's rows after the first."""
        self._rows = {name: row for row, name in enumerate(self.sources, 1)}
        self.terms = {term: self._rows[f"{station.name}.{term}"] for term in station.terms()}
        self._channels = [
            _Channels(source, delay, list(rows), self._rows) for (source, delay), rows in together.items()
        ]
        self._delays = {name: group.delay for group in self._channels for name in group.names}
        self._upstream_rows = {
            name: np.array([self._rows[source] for source in upstream.sources], dtype=int)
            for name, upstream in self._upstream.items()
        }
        lags = [group.delay + group.source.timing.latency for group in self._channels]
        lags += [upstream.lag for upstream in self._upstream.values()]
        self.lag = max(lags, default=0)
        """How long after a tick's time its inputs are complete."""
        self.buffers = [(group.source.buffer, group.source.timing.fresh) for group in self._channels]
        self.buffers += [(upstream.buffer, upstream.period) for upstream in self._upstream.values()]
        self.take_constants(station)

    def __len__(self) -> int:
        return len(self._delays) + len(self._upstream) + len(self._constants)

    def reads(self, channel: str) -> bool:
        return channel in self._delays

    def take_constants(self, station: Station[Any, Any]) -> None:
        """From now on give the constants of this station, which has the same wiring as the first."""
        self._constants = {member: name for name, member in _members(station) if isinstance(member, Constant)}

    def signals(self, time: Ints, period: int) -> Signals:
        horizon = time + self.lag
        channels: dict[str, Aligned] = {}
        for group in self._channels:
            channels.update(zip(group.names, group.align(time, horizon, period), strict=True))
        return Signals(1 + len(self.sources), channels, partial(self._other, time, horizon, period))

    def _other(self, time: Ints, horizon: Ints, period: int, member: str | Constant) -> Signal:
        """A constant, or another station's output."""
        stack = np.empty((1 + len(self.sources), len(time)))
        if isinstance(member, Constant):
            stack[:] = member.value
            if member.u:
                stack[self._rows[self._constants[member]]] += NUDGE * member.u
            return Signal(stack, np.zeros(len(time), np.int64))
        upstream = self._upstream[member]
        values, flags = upstream.buffer.align(slice(None), time, horizon, period, upstream.period)
        stack[:] = values[0]
        stack[self._upstream_rows[member]] += values[1:]
        return Signal(stack, flags[0])

    def ages(self, names: Sequence[str], time: Ints, period: int) -> Floats:
        """In seconds, as `Ticks.ages` gives them. Channels of one device with one delay share theirs."""
        clocks = [(self.history(name)[0], self._delays.get(name, 0)) for name in names]
        ages = {(buffer, delay): buffer.ages(time + delay, time + self.lag, period) for buffer, delay in set(clocks)}
        return np.array([ages[clock] for clock in clocks]) / SECOND

    def roots(self, name: str, time: Ints, period: int) -> Floats | None:
        """As `Ticks.roots` gives them."""
        if name in self._upstream:
            return None
        source, row = self._locate(name)
        if source.timing.period >= period or not len(source.buffer):
            return None
        return source.buffer.roots(row, time + self._delays[name], time + self.lag, period)

    def history(self, name: str) -> tuple[Buffer, int, float]:
        """The buffer and row of an input's past values, and the offset that turns them into SI."""
        if name in self._upstream:
            return self._upstream[name].buffer, 0, 0.0
        source, row = self._locate(name)
        return source.buffer, row, source.channels[row].response.unit.offset
