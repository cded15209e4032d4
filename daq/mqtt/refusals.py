"""The topics that a broker refuses at present, and how far back that leaves it wanting."""

import time
from dataclasses import dataclass

Message = tuple[str, bytes, bool]
"""Topic below the rig's root, payload, and whether it is retained."""
RETRY_AFTER = 2.0  # seconds
TOPICS_NAMED = 4


@dataclass
class _Refusal:
    reason: str
    time: float
    owed: bool
    """Whether the backfill has to wait until this topic is taken."""
    message: Message | None
    """What to try again, unless a newer message for that topic is on its way."""


class Refusals:
    def __init__(self) -> None:
        self.since: int | None = None
        """The pipeline's time of the oldest recorded message that was refused."""
        self._topics: dict[str, _Refusal] = {}
        self._last = 0.0
        self._last_owed = 0.0

    def __bool__(self) -> bool:
        return bool(self._topics)

    def add(
        self, topic: str, reason: str, made: int | None, message: Message | None = None, *, whole_topic: bool = True
    ) -> None:
        """`whole_topic` is false if only that message is at fault, so that the backfill need not wait for its topic."""
        self._last = time.monotonic()
        before = self._topics.get(topic)
        owed = (whole_topic and made is not None) or bool(before and before.owed)
        self._topics[topic] = _Refusal(reason, self._last, owed, message)
        if made is not None:
            self.since = min(made, self.since or made)
            self._last_owed = self._last

    def trying(self, topic: str) -> None:
        if refusal := self._topics.get(topic):
            refusal.message = None

    def accepted(self, topic: str) -> None:
        self._topics.pop(topic, None)

    def to_retry(self) -> list[Message]:
        """The last message of each refused topic that has been quiet, since only trying shows that it is mended."""
        due = time.monotonic() - RETRY_AFTER
        return [refusal.message for refusal in self._topics.values() if refusal.message and refusal.time <= due]

    @property
    def over(self) -> bool:
        """Whether nothing has been refused for a while."""
        return not self._topics and time.monotonic() - self._last > RETRY_AFTER

    @property
    def mended(self) -> bool:
        """Whether what is owed would now get through, even if something else, such as `meta`, still does not."""
        if any(refusal.owed for refusal in self._topics.values()):
            return False
        return time.monotonic() - self._last_owed > RETRY_AFTER

    def describe(self) -> str:
        """Completes "The broker at ..."."""
        by_reason: dict[str, list[str]] = {}
        for topic, refusal in sorted(self._topics.items(), reverse=True):  # `stations/` matters most
            by_reason.setdefault(refusal.reason, []).append(topic)
        parts = [f"{_listed(topics)}: {reason}" for reason, topics in by_reason.items()]
        return "does not take " + "; ".join(parts[:TOPICS_NAMED])


def _listed(topics: list[str]) -> str:
    named = ", ".join(topics[:TOPICS_NAMED])
    if len(topics) > TOPICS_NAMED:
        return f"{named} and {len(topics) - TOPICS_NAMED} more"
    return named
