"""The calls of NI's gRPC Device Server that analog input needs. They run on the server's threads."""

import threading
import time
import zlib
from collections import Counter
from collections.abc import Callable
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2

from simulators.devices.ni.chassis import CONVERSION, Chassis, DaqmxError, Task, VirtualChannel

CONTINUOUS = 10123
ON_DEMAND = 10390
Reply = dict[str, Any]


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


class DeviceServer:
    """`faulty` tells whether the device has a fault of some kind now."""

    def __init__(self, chassis: Chassis, faulty: Callable[[str], object], speed: float) -> None:
        self.chassis = chassis
        self._faulty = faulty
        self._speed = speed
        self.asks_for_size = True
        """NI's server does, and so uses up a list that can be read once. NI's client on the same computer does not."""
        self.refusals: dict[str, int] = {}
        """Error codes by the name of the call that is to fail."""
        self.calls: Counter[str] = Counter()
        self.stopping = threading.Event()

    def handler(self) -> Any:
        names = [name for name in vars(DeviceServer) if name[0].isupper()]
        return grpc.method_handlers_generic_handler("nidaqmx_grpc.NiDAQmx", {n: self._method(n) for n in names})

    def _method(self, name: str) -> Any:
        request_type, reply_type = (getattr(nidaqmx_pb2, name + end) for end in ("Request", "Response"))

        def serve(request: Any, context: Any) -> bytes:
            while self._faulty("mute") and context.is_active() and not self.stopping.wait(0.02):
                pass
            if not context.is_active():
                return b""
            self.calls[name] += 1
            try:
                if name in self.refusals:
                    raise DaqmxError(self.refusals[name])
                reply = getattr(self, name)(request)
            except DaqmxError as error:
                context.set_trailing_metadata([("ni-error", str(error.code))])
                context.abort(grpc.StatusCode.UNKNOWN, str(error))
            return reply if isinstance(reply, bytes) else bytes(reply_type(**reply or {}).SerializeToString())

        return grpc.unary_unary_rpc_method_handler(serve, request_type.FromString)

    def _task(self, request: Any) -> Task:
        if (task := self.chassis.tasks.get(request.task.name)) is None:
            raise DaqmxError(-200088)
        return task

    def _present(self) -> None:
        if self._faulty("unplugged"):
            raise DaqmxError(-200220)

    def _add(self, kind: str, request: Any) -> None:
        self._present()
        largest = max(abs(request.min_val), abs(request.max_val))
        name = request.name_to_assign_to_channel
        self.chassis.add_channel(self._task(request), kind, request.physical_channel, name, largest, request)

    def _channel(self, request: Any, attribute: int, *kinds: str) -> VirtualChannel:
        for channel in self._task(request).channels:
            if channel.name == request.channel and channel.kind in kinds and request.attribute_raw == attribute:
                return channel
        raise DaqmxError(-200452)

    @staticmethod
    def _attribute(request: Any, values: dict[int, Callable[[], object]]) -> Reply:
        if request.attribute_raw not in values:
            raise DaqmxError(-200452)
        return {"value": values[request.attribute_raw]()}

    def GetSystemInfoAttributeUInt32(self, request: Any) -> Reply:
        return self._attribute(request, {0x1272: lambda: 24, 0x1923: lambda: 5, 0x2F22: lambda: 0})

    def GetSystemInfoAttributeString(self, request: Any) -> Reply:
        return self._attribute(
            request, {0x193B: lambda: "" if self._faulty("unplugged") else ", ".join(self.chassis.modules)}
        )

    def GetDeviceAttributeString(self, request: Any) -> Reply:
        self._present()
        module = request.device_name.lower()
        product = self.chassis.product(request.device_name)
        inputs = [input.channel for input in self.chassis.inputs if input.module.lower() == module]
        inputs.sort(key=lambda name: (len(name), name))
        return self._attribute(request, {0x631: lambda: product, 0x231E: lambda: ", ".join(inputs)})

    def GetDeviceAttributeUInt32(self, request: Any) -> Reply:
        return self._attribute(request, {0x632: lambda: zlib.crc32(request.device_name.encode()) >> 4})

    def GetDeviceAttributeBool(self, request: Any) -> Reply:
        return self._attribute(request, {0x22CA: lambda: True})

    def CreateTask(self, request: Any) -> Reply:
        name = request.session_name or f"_unnamedTask<{self.calls['CreateTask']}>"
        new = Task()
        return {"task": {"name": name}, "new_session_initialized": self.chassis.tasks.setdefault(name, new) is new}

    def GetTaskAttributeString(self, request: Any) -> Reply:
        names = (channel.name for channel in self._task(request).channels)
        return self._attribute(request, {0x1276: lambda: request.task.name, 0x1273: lambda: ", ".join(names)})

    def CreateAIVoltageChan(self, request: Any) -> None:
        self._add("voltage", request)

    def CreateAICurrentChan(self, request: Any) -> None:
        self._add("current", request)

    def CreateAIThrmcplChan(self, request: Any) -> None:
        self._add("thermocouple", request)

    def CreateAIResistanceChan(self, request: Any) -> None:
        self._add("resistance", request)

    def SetChanAttributeInt32(self, request: Any) -> None:
        channel = self._channel(request, 0x29F9, "thermocouple", "resistance")
        if request.value_raw not in CONVERSION:
            raise DaqmxError(-200077)
        channel.adc_timing = request.value_raw

    def SetChanAttributeBool(self, request: Any) -> None:
        self._channel(request, 0x2F72, "thermocouple").detects_open = request.value

    def CfgSampClkTiming(self, request: Any) -> None:
        task = self._task(request)
        self.chassis.set_rate(task, request.rate)
        task.continuous = request.sample_mode_raw == CONTINUOUS
        task.buffer = request.samps_per_chan

    def SetBufferAttributeUInt32(self, request: Any) -> None:
        self._task(request).buffer = request.value

    def SetTimingAttributeInt32(self, request: Any) -> None:
        if request.attribute_raw != 0x1347:
            raise DaqmxError(-200452)
        self._task(request).clocked = request.value_raw != ON_DEMAND

    def GetTimingAttributeDouble(self, request: Any) -> Reply:
        self.chassis.verify(self._task(request))
        return self._attribute(request, {0x1344: lambda: self._task(request).rate})

    def StartTask(self, request: Any) -> None:
        self._present()
        for fault, code in (("reserved", -50103), ("transfer_aborted", -50405)):
            if self._faulty(fault):
                raise DaqmxError(code)
        self.chassis.start(self._task(request))

    def StopTask(self, request: Any) -> None:
        self._task(request).started = None

    def ClearTask(self, request: Any) -> None:
        self._task(request).started = None
        del self.chassis.tasks[request.task.name]

    def ReadAnalogF64(self, request: Any) -> bytes:
        task = self._task(request)
        scans = request.num_samps_per_chan
        give_up = time.monotonic() + request.timeout
        while self.chassis.waiting(task) < scans:
            due = (task.started or 0) + (task.position + scans) * task.period
            pause = min(0.1, max(2e-4, (due - self.chassis.now()) / 1e6 / self._speed))
            if time.monotonic() > give_up or self.stopping.wait(pause):
                raise DaqmxError(-200284)
        # Written by hand: protobuf would make a Python float of every sample. Field 2 is the packed doubles.
        data = self.chassis.take(task, scans).astype("<f8", copy=False).tobytes()
        return b"\x12" + _varint(len(data)) + data + b"\x18" + _varint(scans)

    def GetReadAttributeUInt32(self, request: Any) -> Reply:
        task = self._task(request)
        return self._attribute(
            request, {0x217B: lambda: len(task.channels), 0x1223: lambda: self.chassis.waiting(task)}
        )

    def GetReadAttributeUInt64(self, request: Any) -> Reply:
        return self._attribute(request, {0x1221: lambda: self._task(request).position})

    def GetReadAttributeBool(self, request: Any) -> Reply:
        task = self._task(request)
        task.latched = sorted(task.opened)
        task.opened = set()
        return self._attribute(request, {0x2A96: lambda: bool(task.latched)})

    def GetReadAttributeString(self, request: Any) -> Reply:
        task = self._task(request)
        names = task.latched
        task.latched = None
        if names is None or self.asks_for_size:
            raise DaqmxError(-201194)
        return self._attribute(request, {0x2A97: lambda: ", ".join(names)})
