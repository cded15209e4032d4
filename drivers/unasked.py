"""What arrives on a link without being asked for."""

import asyncio
from dataclasses import dataclass

SLACK = 0.005  # seconds, for the port's thread to hand bytes over
LONGEST_WAIT = 0.25


@dataclass
class Unasked:
    """The counts of one link, which all of its devices share."""

    replies: int = 0
    """Whole messages that answer no request of ours, not even late."""
    stray_bytes: int = 0
    """Noise, and pieces of messages."""


class ReplyTimes:
    """How long a link's replies take, and so how long one too many may still be on its way.

    A serial reply names no request. If another program's was taken for ours, ours follows within that time.
    """

    def __init__(self, likely: float) -> None:
        self._slowest = likely

    def add(self, seconds: float) -> None:
        """One slow reply is forgotten over some dozen quick ones."""
        self._slowest = max(seconds, 0.9 * self._slowest)

    async def wait_for_one_more(self, spare: float) -> None:
        if spare > 0:
            await asyncio.sleep(min(spare, 1.5 * self._slowest + SLACK, LONGEST_WAIT))
