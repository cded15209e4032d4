"""The Modbus driver. It only ever reads."""

from collections.abc import Mapping
from functools import cached_property
from urllib.parse import urlsplit

import numpy as np

from drivers.base import Driver, Environment, Reading
from drivers.clock import micros
from drivers.errors import DeviceError, InputError
from drivers.modbus.fetching import MOST_RETRIES, Fetcher
from drivers.modbus.link import MOST_HELD_BACK, Bus, Link, Refused
from drivers.modbus.points import Decoder, resolve
from drivers.modbus.registers import RegisterMap
from drivers.modbus.settings import DEFAULT_PORT, ModbusInput, ModbusSettings
from drivers.modbus.tcp import TcpLink
from drivers.modbus.verifying import Verifier
from drivers.quality import Flag, Floats, Ints
from drivers.status import Status


def _bus_of(settings: ModbusSettings, environment: Environment) -> Bus:
    parts = urlsplit(settings.url)
    place = (parts.hostname, parts.port or DEFAULT_PORT) if parts.hostname else settings.url
    bus = environment.shared(("modbus", settings.rtu, place), lambda: Bus(settings, environment.trace))
    for key in ("baud", "parity", "stop_bits"):
        if settings.rtu and getattr(bus.settings, key) != getattr(settings, key):
            raise InputError(f"the devices on {settings.url} differ in {key}. Units on one bus need the same.")
    bus.unit_ids.add(settings.unit_id)
    return bus


def _new_link(bus: Bus) -> Link:
    if not bus.settings.rtu:
        return TcpLink(bus)
    from drivers.modbus.rtu import RtuLink  # pymodbus is slow to import, and checking a rig needs none of it

    return RtuLink(bus)


def link_to(settings: ModbusSettings, environment: Environment) -> Link:
    """The one link to the device's `url`."""
    bus = _bus_of(settings, environment)
    return environment.shared(("modbus link", bus.settings.url), lambda: _new_link(bus))


class Modbus(Driver[ModbusSettings, ModbusInput]):
    settings_model = ModbusSettings
    input_model = ModbusInput

    def __init__(
        self, name: str, settings: ModbusSettings, inputs: Mapping[str, ModbusInput], environment: Environment
    ) -> None:
        super().__init__(name, settings, inputs, environment)
        points = [resolve(settings, input) for input in inputs.values()]
        self.unasked = _bus_of(settings, environment).unasked
        self._decoder = Decoder(points)
        self._values = RegisterMap(self._decoder.places, settings.max_read)
        self._verifier = Verifier(points, settings.max_read)
        self._deadline = self._longest_scan()
        first_known_by = environment.clock.now() + micros(settings.freshness())
        for channel, input in inputs.items():
            if input.sets:
                flag = Flag[input.sets.upper()]
                environment.statuses[channel] = Status(channel, input.when, flag, input.on, known_until=first_known_by)

    @cached_property
    def _link(self) -> Link:
        return link_to(self.settings, self.environment)

    @cached_property
    def _fetcher(self) -> Fetcher:
        return Fetcher(self._link, self.settings)

    @classmethod
    def raw_unit(cls, settings: ModbusSettings, input: ModbusInput) -> str:
        return resolve(settings, input).unit

    @classmethod
    def locate(cls, settings: ModbusSettings, input: ModbusInput) -> str:
        return str(resolve(settings, input).place) if input.terminal is None else f"terminal {input.terminal}"

    def deadline(self) -> float:
        return self._deadline

    def _longest_scan(self) -> float:
        settings = self.settings
        exchange = settings.timeout + settings.pause + 270 * settings.character
        reads = len(self._values.reads) + self._verifier.reads
        retries = (1 + MOST_RETRIES) * (exchange + 3 * settings.rest)
        return super().deadline() + 2 * MOST_HELD_BACK + retries + reads * exchange

    def waking(self) -> bool:
        return self._link.start.waking

    async def connect(self) -> None:
        self._fetcher.start_afresh()
        self._verifier.make_due()
        await self._link.join(self.name)

    async def close(self) -> None:
        await self._link.leave(self.name)

    async def overhear(self, spare: float) -> None:
        await self._link.overhear(spare)

    async def read(self) -> Reading:
        refused = await self._fetcher.in_turn(self._scan)
        self.warnings = self._link.warnings + self._verifier.warnings + self._fetcher.warnings
        values, flags = self._decoder.signals(self._values.numbers())
        if refused or self._verifier.misset:
            return self._without_the_lost(values, flags, refused)
        return Reading(values, flags)

    async def _scan(self) -> dict[int, Refused]:
        try:
            if self._verifier.is_due():
                await self._verifier.verify(self._fetcher)
            return await self._fetcher.fetch(self._values)
        except DeviceError:
            self._verifier.make_due()  # what answers next may be another module
            raise

    def _without_the_lost(self, values: Floats, flags: Ints, refused: dict[int, Refused]) -> Reading:
        lost = dict(self._verifier.misset)
        for index, error in refused.items():
            reason = str(error)
            if index >= len(values):
                reason += '. Correct status_address, or set it to "none".'
            lost.setdefault(self._decoder.owners[index], reason)
        values[list(lost)] = np.nan
        flags[list(lost)] = Flag.DEVICE_FAULT
        row, reason = next(iter(lost.items()))
        who = list(self.inputs)[row]
        if len(lost) > 1:
            who += f" and {len(lost) - 1} more"
        return Reading(values, flags, problem=f"{who}: {reason}")
