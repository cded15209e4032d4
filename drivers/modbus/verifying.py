"""Compares the settings that a module has stored with the rig's. With others it sends believable, wrong numbers."""

from collections.abc import Sequence
from time import monotonic

from drivers.modbus.fetching import Fetcher
from drivers.modbus.link import TOO_WIDE, Refused
from drivers.modbus.models import Stored
from drivers.modbus.points import Point
from drivers.modbus.registers import Place, RegisterMap

VERIFY_EVERY = 10.0  # seconds
LACKING = (1, *TOO_WIDE)  # the exceptions of a module that has no such register
FULL_COUNT = 0xFFFF
COUNT_TOLERANCE = 0.02  # of the span
COUNT_TRIES = 3  # the signal may move between the two reads


class Verifier:
    def __init__(self, points: Sequence[Point], max_read: int) -> None:
        self._stored = [(row, place, stored) for row, point in enumerate(points) for place, stored in point.stored]
        self._settings = RegisterMap([place for _, place, _ in self._stored], max_read)
        self._counted = {row: point for row, point in enumerate(points) if point.count}
        pairs = [place for point in self._counted.values() for place in (point.place, point.count) if place]
        self._pairs = RegisterMap(pairs, max_read)
        self._due = 0.0
        self.misset: dict[int, str] = {}
        """By input: why its numbers cannot be trusted."""
        self.warnings: list[str] = []

    @property
    def reads(self) -> int:
        """How many requests `verify` may make."""
        return len(self._settings.reads) + COUNT_TRIES * len(self._pairs.reads)

    def is_due(self) -> bool:
        return bool(self._stored) and monotonic() >= self._due

    def make_due(self) -> None:
        self._due = 0.0

    async def verify(self, fetcher: Fetcher) -> None:
        refused = await fetcher.fetch(self._settings)
        numbers = self._settings.numbers()
        misset: dict[int, str] = {}
        unchecked = set()
        for index, (row, place, stored) in enumerate(self._stored):
            error = refused.get(index)
            if error and stored.optional and error.code in LACKING:
                unchecked.add(f"the module does not tell its {stored.what}, so check that yourself.")
            elif reason := _objection(place, stored, int(numbers[index]), error):
                misset.setdefault(row, reason)
        self.misset = await self._rescaled(fetcher) | misset
        self.warnings = sorted(unchecked)
        if all(error.code in LACKING for error in refused.values()):  # any other refusal may pass
            self._due = monotonic() + VERIFY_EVERY

    async def _rescaled(self, fetcher: Fetcher) -> dict[int, str]:
        """The inputs whose value is not what their converter counts, because the module has a scaling of its own."""
        rescaled = set(self._counted)
        for _ in range(COUNT_TRIES):
            if not rescaled:
                break
            refused = {index // 2 for index in await fetcher.fetch(self._pairs)}
            pairs = self._pairs.numbers().reshape(-1, 2)
            for index, (row, point) in enumerate(self._counted.items()):
                if index in refused or _agrees(point, *pairs[index]):
                    rescaled.discard(row)
        reason = "the value is not what the module's converter counts. Switch its scaling off, or check word_order."
        return dict.fromkeys(sorted(rescaled), reason)


def _objection(place: Place, stored: Stored, number: int, error: Refused | None) -> str | None:
    if error:
        return f"the {stored.what} cannot be checked: {error}. Check the model, or set verify = false."
    if number in stored.allowed:
        return None
    if stored.is_switch:
        return f"the module's {stored.what} in {place} is off. Switch it on with the maker's tool."
    found = f"the module's {stored.what} in {place} is 0x{number:02X}"
    return f"{found}, and the rig needs 0x{stored.allowed[0]:02X}. Change one."


def _agrees(point: Point, value: float, count: float) -> bool:
    if count in (0, FULL_COUNT):  # the converter has clipped, and tells nothing
        return True
    return any(
        abs((value - low) / (high - low) - count / FULL_COUNT) <= COUNT_TOLERANCE for low, high in point.count_spans
    )
