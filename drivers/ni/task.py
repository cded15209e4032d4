"""One analog input task, from its set-up to its clearing. Every call blocks."""

import contextlib
import re
import threading
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from drivers.errors import LinkError
from drivers.ni.channels import add_channel
from drivers.ni.modules import Timing, choose_timing
from drivers.ni.session import UNSUPPORTED, Refused, Session, describe, virtual_name
from drivers.ni.settings import FASTEST_ON_DEMAND, NiInput, NiSettings
from drivers.quality import Floats

MAX_BUFFERED = 64_000_000  # samples
TIMING_TYPE = "DAQmx_SampTimingType"  # the property that a device without a sample clock refuses


@dataclass(frozen=True)
class Scans:
    """What one read gave."""

    values: Floats
    """Volts, amperes, ohms or degrees Celsius as (inputs, scans)."""
    waiting: int
    """How many more scans are in the buffer."""
    returned: float
    """When the read returned, by `perf_counter`."""
    open_rows: list[int] | None
    """The thermocouples that have been open since the last read. None where some have, and NI does not say which."""


class AnalogTask:
    """An NI task over `inputs`, which are by the rig's channel names. `close` clears it, however far `open` came."""

    def __init__(self, settings: NiSettings, inputs: Mapping[str, NiInput]) -> None:
        self._settings = settings
        self._names = list(inputs)
        self._inputs = list(inputs.values())
        self._session: Session | None = None
        self._task: Any = None
        self._has_status = False
        self._has_list = True
        self.abandoned = threading.Event()
        """Set from any thread, to cut `open` short."""
        self.identity = ""
        self.timings: list[Timing] = []
        self.rate = settings.rate
        """As the hardware has coerced it."""
        self.clocked = settings.timing != "on_demand"
        """False where each read takes one scan, there and then."""

    def open(self) -> None:
        self._session = Session(self._settings.server, 2 * self._settings.timeout, self._names)
        from nidaqmx.stream_readers import AnalogMultiChannelReader

        with self._explained("create a task"):
            self._create(self._session)
            devices = self._session.system().devices
        modules: dict[str, list[Any]] = {}
        for row, input in enumerate(self._inputs):
            modules.setdefault(input.module, []).append(self._add(row, input))
        described = [self._set_up_module(devices, module, channels) for module, channels in modules.items()]
        if self.clocked:
            self._set_up_clock()
        if not self.clocked:
            described.append("read on demand, with no sample clock")
        self.identity = "; ".join(described)
        self._reader = AnalogMultiChannelReader(self._task.in_stream)
        self._reader.verify_array_shape = False

    def start(self) -> None:
        with self._explained("start"):
            self._task.start()
        self._has_status = any(input.letter for input in self._inputs)

    def stop(self) -> None:
        with contextlib.suppress(Refused), self._explained("stop"):  # it may report the error that stopped it
            self._task.stop()

    def read(self, scans: int) -> Scans:
        values = np.empty((len(self._inputs), scans))
        with self._explained("read"):
            if (got := self._reader.read_many_sample(values, scans, self._settings.timeout)) != scans:
                raise LinkError(f"NI-DAQmx gave {got} scans for {scans}")
            waiting = self._task.in_stream.avail_samp_per_chan if self.clocked else 0
        returned = perf_counter()
        return Scans(values, waiting, returned, self._open_thermocouples())

    def close(self) -> None:
        session, self._session = self._session, None
        task, self._task = self._task, None
        if session:
            # Where the server is out of reach, the next `open` clears what is left there.
            with contextlib.closing(session), contextlib.suppress(LinkError), session.explained("clear the task"):
                if task is not None:
                    task.close()

    def _open_thermocouples(self) -> list[int] | None:
        """This status is optional, so what fails is not asked for again, and never costs a block.

        NI-DAQmx gives the list of names once, and NI's gRPC server uses that up in asking for its size.
        """
        stream = self._task.in_stream
        any_open = False
        try:
            with self._explained("look for open thermocouples"):
                any_open = self._has_status and stream.open_thrmcpl_chans_exist  # this latches the list
                if any_open and self._has_list:
                    names = set(stream.open_thrmcpl_chans)
                    return [row for row in range(len(self._inputs)) if virtual_name(row) in names] or None
        except LinkError:
            if any_open:
                self._has_list = False
            else:
                self._has_status = False
        return None if any_open else []

    def _create(self, session: Session) -> None:
        """A server keeps a task when its client dies, and the task keeps the modules. Its name lets us find it."""
        name = "fluedaq-" + re.sub(r"\W", "-", min(input.channel.lower() for input in self._inputs))
        task = session.task(name)
        if session.server and task.channel_names:
            with contextlib.suppress(Refused), session.explained("watch the task"):
                before = task.in_stream.curr_read_pos
                if self.abandoned.wait(1 + 2 / self._settings.rate) or task.in_stream.curr_read_pos != before:
                    raise LinkError(f"another fluedaq is reading {self._inputs[0].module}. Stop that one first.")
            with contextlib.suppress(Refused), session.explained("clear the task"):
                task.close()
            task = session.task(name)
        self._task = task

    def _add(self, row: int, input: NiInput) -> Any:
        where = f"{self._names[row]} on {input.channel}"
        with self._explained(f"set up {where}"):
            channel = add_channel(self._task.ai_channels, virtual_name(row), input)
        if input.letter:
            with self._if_supported(f"switch on open-thermocouple detection for {where}"):
                channel.ai_open_thrmcpl_detect_enable = True
        return channel

    def _set_up_module(self, devices: Any, module: str, channels: list[Any]) -> str:
        """Gives the module its timing mode, and returns its description."""
        from nidaqmx.constants import ADCTimingMode

        with self._explained(f"set up {module}"):
            description = describe(devices[module])
            wanted = choose_timing(module, devices[module].product_type, len(channels), self._settings)
        timing = Timing(module, None)
        if wanted.mode:
            with self._if_supported(f"set the timing mode of {module}"):
                for channel in channels:
                    channel.ai_adc_timing_mode = ADCTimingMode[wanted.mode.upper()]
                timing = wanted
        self.timings.append(timing)
        return f"{module}: {description}{timing.describe(self._settings.rate)}"

    def _set_up_clock(self) -> None:
        """Falls back to reading on demand where the device has no sample clock."""
        from nidaqmx.constants import AcquisitionType, SampleTimingType

        settings = self._settings
        scans = min(round(settings.buffer * settings.rate), MAX_BUFFERED // len(self._inputs))
        # Some devices refuse a buffer that is no even multiple of their transfer size.
        scans = -(-max(scans, 4 * settings.block) // 1024) * 1024
        timing = self._task.timing
        try:
            # NI-DAQmx checks the channels' settings too, only now that the rate is read back.
            with self._explained("set up the task"):
                timing.cfg_samp_clk_timing(settings.rate, sample_mode=AcquisitionType.CONTINUOUS, samps_per_chan=scans)
                self.rate = timing.samp_clk_rate
                self._task.in_stream.input_buf_size = scans
        except Refused as error:
            if error.attribute != TIMING_TYPE:
                raise
            if settings.rate > FASTEST_ON_DEMAND:
                raise LinkError(f"the device has no sample clock. Lower `rate` to {FASTEST_ON_DEMAND:g} Hz.") from None
            with self._explained("set the task to read on demand"):
                timing.samp_timing_type = SampleTimingType.ON_DEMAND
            self.clocked = False
        if not 0.5 * settings.rate <= self.rate <= 2 * settings.rate:
            raise LinkError(f"the hardware would sample at {self.rate:g} Hz, not {settings.rate:g} Hz. Change `rate`.")

    def _explained(self, doing: str) -> contextlib.AbstractContextManager[None]:
        if not self._session or self.abandoned.is_set():
            raise LinkError("the task was closed")
        return self._session.explained(doing)

    @contextlib.contextmanager
    def _if_supported(self, doing: str) -> Iterator[None]:
        try:
            with self._explained(doing):
                yield
        except Refused as error:
            if error.code not in UNSUPPORTED:
                raise
