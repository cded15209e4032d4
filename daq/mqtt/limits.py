"""What a broker takes: as it announces that, or as its behaviour shows."""

import time
from dataclasses import dataclass
from typing import Any

IN_FLIGHT = 100
LARGEST_PACKET = 2**28 - 1
PACKET_OVERHEAD = 10
"""The most that a PUBLISH takes beyond its topic and its payload, in bytes."""
GUESS_LASTS = 600.0  # seconds


@dataclass(frozen=True)
class Limits:
    """What the broker takes. Only MQTT 5 announces these."""

    in_flight: int = IN_FLIGHT
    size: int = LARGEST_PACKET
    qos: int = 1
    retain: bool = True
    wildcards: bool = True

    @classmethod
    def announced(cls, properties: Any) -> "Limits":
        return cls(
            in_flight=min(IN_FLIGHT, getattr(properties, "ReceiveMaximum", IN_FLIGHT)),
            size=getattr(properties, "MaximumPacketSize", LARGEST_PACKET),
            qos=min(1, getattr(properties, "MaximumQoS", 1)),
            retain=bool(getattr(properties, "RetainAvailable", True)),
            wildcards=bool(getattr(properties, "WildcardSubscriptionAvailable", True)),
        )


def packet_size(topic: str, payload: bytes) -> int:
    return len(topic.encode()) + len(payload) + PACKET_OVERHEAD


class SizeGuess:
    """Finds a limit on size that the broker does not announce: it ends the connection at a message that is too large.

    A faulty network can do the same by chance, so it takes two connections in a row, and the guess does not last.
    """

    def __init__(self) -> None:
        self._limit = LARGEST_PACKET
        self._until = 0.0
        self._suspicious = False

    @property
    def limit(self) -> int:
        return self._limit if time.monotonic() < self._until else LARGEST_PACKET

    def connection_ended(self, accepted: int, unanswered: int) -> None:
        """Takes the size of the largest message that the broker accepted on it, and of the largest still in flight."""
        suspicious = unanswered > accepted
        if suspicious and self._suspicious:
            self._limit = unanswered - 1
            self._until = time.monotonic() + GUESS_LASTS
        elif not suspicious:
            self._until = 0.0
        self._suspicious = suspicious
