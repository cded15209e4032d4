"""Reaches NI-DAQmx, here or on a gRPC server, and says in plain words what it refuses. Every call blocks."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

from drivers.errors import LinkError
from drivers.ni.settings import server_address

OVERFLOWS = (-200279, -200361, -200019)
UNSUPPORTED = (-200452, -200197)  # a property that the task, or the device, does not have
_ADVICE = {
    OVERFLOWS: "Samples came faster than they were read. Lower `rate`, or raise `buffer`.",
    (-200284,): "The device has stopped sending samples.",
    (-50103, -200022): "Another task has the module. Close NI MAX's test panel, LabVIEW or the other fluedaq, "
    "and keep all channels of a module in one device.",
    (-88709, -88710, -200045, -88705, -88708, -201003, -201390): "Check the device's cable and power.",
    (-201388,): "Add the network chassis in NI MAX, and reserve it for the computer that runs NI-DAQmx.",
    (-201420,): "Another computer has reserved the network chassis. Release it there, or override that in NI MAX.",
    (-201250, -201251, -201252, -201253): "Check the network chassis's power, cable and address in NI MAX.",
    (-50405,): "The transfer was aborted. If this lasts, unplug the device and plug it in again.",
    (-200220, -200170): "Check that the device is plugged in, and its name: `fluedaq scan` lists them.",
    (-200081, -200332): "Lower `rate`.",
    (-200077,): "Check the input's type, range and terminals against the module.",
    (-201171,): "Raise the lower limit of the thermocouple's `range`.",
    (-200576,): "This module has no cold junction. Read the thermocouple as a voltage.",
}
MAX_MESSAGE = 256 * 2**20  # bytes, on gRPC
MAX_SAID = 2000  # characters of an error's text


def virtual_name(row: int) -> str:
    """What NI-DAQmx is told to call an input. The rig's own names may hold characters that it refuses."""
    return f"input{row}"


class Refused(LinkError):
    """An error of NI-DAQmx itself."""

    def __init__(self, message: str, code: int, attribute: str | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.attribute = attribute
        """The property that it names, such as `DAQmx_AI_Max`."""


class _Deadlines:
    """A gRPC channel whose calls time out. NI's client sets no deadline, and would wait for ever for a mute server."""

    def __init__(self, channel: Any, reading: float, other: float) -> None:
        self._channel = channel
        self._reading = reading
        self._other = other

    def unary_unary(self, method: str, *arguments: Any, **options: Any) -> Any:
        routine = method.rpartition("/")[2].startswith(("Read", "GetRead", "ClearTask"))
        call = self._channel.unary_unary(method, *arguments, **options)
        return partial(call, timeout=self._reading if routine else self._other)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._channel, name)


class Session:
    """A connection to NI-DAQmx.

    `patience` is the deadline in seconds of a remote read; set-up calls get five times as long. `names` are the rig's
    names of the task's inputs, for messages.
    """

    def __init__(self, server: str | None, patience: float = 2.0, names: Sequence[str] = ()) -> None:
        try:
            import grpc
            import nidaqmx
            import nidaqmx.system
        except ImportError:
            raise LinkError('NI devices need the extra `ni`: run pip install ".[ni]" in fluedaq\'s folder.') from None
        self.server = server
        self._nidaqmx = nidaqmx
        self._names = {virtual_name(row): name for row, name in enumerate(names)}
        self._channel = None
        if server:
            options = [("grpc.max_receive_message_length", MAX_MESSAGE), ("grpc.enable_http_proxy", 0)]
            # A shared connection would carry its own back-off, of up to two minutes, into our next attempt.
            options.append(("grpc.use_local_subchannel_pool", 1))
            self._channel = _Deadlines(grpc.insecure_channel(server, options), patience, 5 * patience)

    def task(self, name: str) -> Any:
        """A new task; on a server, the one of that name if it is still there."""
        if not self._channel:
            return self._nidaqmx.Task()
        return self._nidaqmx.Task(name, grpc_options=self._nidaqmx.GrpcSessionOptions(self._channel, name))

    def system(self) -> Any:
        if not self._channel:
            return self._nidaqmx.system.System.local()
        return self._nidaqmx.system.System.remote(self._nidaqmx.GrpcSessionOptions(self._channel, ""))

    def close(self) -> None:
        if self._channel:
            self._channel.close()

    @contextmanager
    def explained(self, doing: str) -> Iterator[None]:
        """Turns the errors of NI's client into `LinkError`. `doing` completes "cannot ..."."""
        errors = self._nidaqmx.errors
        try:
            yield
        except errors.DaqError as error:
            raise self._refusal(doing, error.error_code, str(error)) from None
        except errors.RpcError as error:
            advice = "Check that it runs, and the `address` in its configuration: as shipped it listens on [::1] alone."
            raise LinkError(
                f"the NI gRPC Device Server at {self.server} failed: {error.description}. {advice}"
            ) from None
        except (errors.DaqNotFoundError, errors.DaqNotSupportedError):
            raise LinkError(
                "NI-DAQmx is not installed on this computer. Install NI's driver, "
                "or name a computer that runs the NI gRPC Device Server as `server`."
            ) from None
        except errors.Error as error:
            raise LinkError(f"cannot {doing}: {error}") from None

    def _refusal(self, doing: str, code: int, text: str) -> Refused:
        """The first line of NI's text is general. The property, its permitted values and the channel follow."""
        lines = [line.strip() for line in text.splitlines()]
        said = " ".join(line.removesuffix(".") + "." for line in lines if line and line != f"Status Code: {code}")
        said = re.sub(r"\binput(\d+)(?::(?:input)?(\d+))?\b", self._rig_names, said[:MAX_SAID])
        advice = next((text for codes, text in _ADVICE.items() if code in codes), "")
        attribute = re.search(r"\bDAQmx_(?!Val_)\w+", text)
        message = f"cannot {doing}: NI-DAQmx error {code}: {said} {advice}".strip()
        return Refused(message, code, attribute[0] if attribute else None)

    def _rig_names(self, found: re.Match[str]) -> str:
        """The rig's names for `input7`, or for the ends of `input2:3`."""
        ends = [virtual_name(int(row)) for row in found.groups() if row]
        return " to ".join(self._names.get(end, end) for end in ends)


def list_devices(server: str | None = None) -> list[str]:
    """A line about each device, such as `cDAQ1Mod1: NI 9205, serial 1A2B3C4, ai0 to ai31`. Raises `DeviceError`."""
    with closing(Session(server and server_address(server), 1.0)) as session, session.explained("list the devices"):
        lines = []
        for device in session.system().devices:
            try:
                with session.explained("describe it"):
                    inputs = [name.rpartition("/")[2] for name in device.ai_physical_chans.channel_names]
                    span = f"{inputs[0]} to {inputs[-1]}" if inputs else "no analog inputs"
                    lines.append(f"{device.name}: {describe(device)}, {span}")
            except Refused as error:
                lines.append(f"{device.name}: {error}")
        return lines


def describe(device: Any) -> str:
    """A device that NI MAX simulates gives sine waves, which nobody should take for measurements."""
    return f"{device.product_type}, " + ("SIMULATED" if device.is_simulated else f"serial {device.serial_num:X}")
