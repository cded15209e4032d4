"""What a node says on one connection, and in which order: births, data, deaths and their sequence numbers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from daq.acquisition import Acquisition
from daq.outputs.sparkplug.metrics import (
    Readings,
    birth_metrics,
    changed,
    data_metrics,
    milliseconds,
    node_values,
    readings_of,
    units_of,
)
from daq.outputs.sparkplug.payload import REBIRTH, DataType, Metric, Value, encode
from daq.pipeline import FrameBlock, Results
from drivers.clock import SECOND

NAMESPACE = "spBv1.0"


@dataclass(frozen=True)
class Address:
    group: str
    node: str

    def topic(self, kind: str, device: str | None = None) -> str:
        topic = f"{NAMESPACE}/{self.group}/{kind}/{self.node}"
        return f"{topic}/{device}" if device else topic


def death(bd_seq: int, time: int) -> bytes:
    """The payload of NDEATH."""
    return encode(time, None, [Metric("bdSeq", DataType.INT64, bd_seq, time)])


class NodeSession:
    """`publish` takes a topic and a payload."""

    def __init__(
        self, acquisition: Acquisition, address: Address, bd_seq: int, publish: Callable[[str, bytes], None]
    ) -> None:
        self._acquisition = acquisition
        self._address = address
        self._bd_seq = bd_seq
        self._publish = publish
        self._sources = acquisition.meta["sources"]
        self._seq = 0
        self._node: dict[str, tuple[DataType, Value]] = {}
        self._alive: dict[str, Readings] = {}
        """What the host last heard of each device that has been born, and has not died since."""

    def births(self) -> None:
        """Opens the session, or answers a request for a rebirth."""
        now = self._now()
        self._seq = 0
        self._node = node_values(self._acquisition.readout, self._acquisition.rig.simulated)
        fixed = [Metric("bdSeq", DataType.INT64, self._bd_seq, now), Metric(REBIRTH, DataType.BOOLEAN, False, now)]
        self._say("NBIRTH", None, fixed + [Metric(name, *typed, now) for name, typed in self._node.items()])
        self._alive.clear()
        before_any_frame = now - milliseconds(self._acquisition.readout.lag / SECOND)
        for source in self._sources:
            latest = self._acquisition.latest.get(source)
            if latest and not self._is_offline(source):
                self._device_birth(source, latest.frame())
            else:
                self._alive[source] = {}
                self._say("DBIRTH", source, birth_metrics(self._sources[source], {}, before_any_frame))
        self._deaths()

    def live(self, results: Results) -> None:
        for block in results.frames:
            for frame in block.frames():
                self._frame(block.source, frame)
        if results.alarms or results.events:
            self._deaths()
            self._node_data()

    def history(self, block: FrameBlock, meta: dict[str, Any]) -> Iterator[None]:
        """Sends held-back frames, and yields after each. `meta` is that of their boot."""
        # A value whose unit has changed since then would be read in today's.
        shared = dict(units_of(meta, block.source) & units_of(self._acquisition.meta, block.source))
        before: Readings = {}
        for frame in block.frames():
            readings = {name: reading for name, reading in readings_of(frame).items() if name in shared}
            if block.source in self._alive and (news := changed(readings, before)):
                time = milliseconds(frame["time"])
                self._say("DDATA", block.source, data_metrics(news, time, historical=True))
                before = readings
                yield

    def _frame(self, source: str, frame: dict[str, Any]) -> None:
        if source not in self._alive:
            if not self._is_offline(source):
                self._device_birth(source, frame)
            return
        readings = readings_of(frame)
        if news := changed(readings, self._alive[source]):
            self._say("DDATA", source, data_metrics(news, milliseconds(frame["time"])))
            self._alive[source] = readings

    def _device_birth(self, source: str, frame: dict[str, Any]) -> None:
        readings = self._alive[source] = readings_of(frame)
        self._say("DBIRTH", source, birth_metrics(self._sources[source], readings, milliseconds(frame["time"])))

    def _deaths(self) -> None:
        for source in list(filter(self._is_offline, self._alive)):
            del self._alive[source]
            self._say("DDEATH", source, [])

    def _node_data(self) -> None:
        values = node_values(self._acquisition.readout, self._acquisition.rig.simulated)
        news = [Metric(name, *typed, self._now()) for name, typed in values.items() if typed != self._node[name]]
        self._node = values
        if news:
            self._say("NDATA", None, news)

    def _is_offline(self, source: str) -> bool:
        alarm = self._acquisition.readout.alarms.get(f"{source}.offline")
        return bool(alarm and alarm.active)

    def _say(self, kind: str, device: str | None, metrics: list[Metric]) -> None:
        payload = encode(self._now(), self._seq, metrics)
        self._seq = (self._seq + 1) % 256
        self._publish(self._address.topic(kind, device), payload)

    def _now(self) -> int:
        return milliseconds(self._acquisition.readout.now / SECOND)
