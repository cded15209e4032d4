"""The messages that the broker has delivered and we have not acknowledged, and when to commit them."""

from collections import deque

RIPE_AFTER = 1.2
"""Seconds that a frame waits for the rest of its second, so that a row is written once and not once a frame."""
COMMIT_EVERY = 0.5  # seconds
STALLED_AFTER = 0.3
SMALLEST_WINDOW = 10
WINDOW_LASTS = 30.0
MOST_WAITING = 15_000


class Receipts:
    """A broker sends only a window of messages ahead of the acknowledgements, and need not say how many.

    So if the messages stop while several are waiting, that number is taken for the window. For a while, all is then
    committed as soon as so many wait. A wrong guess costs only some extra commits.
    """

    def __init__(self) -> None:
        self._waiting: deque[tuple[float, int | None]] = deque()
        self._window = MOST_WAITING
        self._window_until = 0.0
        self._next_commit = 0.0

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def full(self) -> bool:
        return len(self._waiting) >= self._window

    def add(self, arrived: float, number: int | None) -> None:
        """A message of QoS 0 has no number."""
        self._waiting.append((arrived, number))
        if len(self._waiting) > self._window or arrived > self._window_until:
            self._window = MOST_WAITING

    def due(self, now: float) -> float | None:
        """The time of arrival up to which messages should be committed now, if any should."""
        if not self._waiting:
            return None
        if now - self._waiting[-1][0] > STALLED_AFTER and SMALLEST_WINDOW <= len(self._waiting) < MOST_WAITING:
            self._window = len(self._waiting)
            self._window_until = now + WINDOW_LASTS
        if self.full:
            return now
        if now >= self._next_commit and self._waiting[0][0] <= now - RIPE_AFTER:
            self._next_commit = now + COMMIT_EVERY
            return now - RIPE_AFTER
        return None

    def take(self, arrived_by: float) -> list[int]:
        """The numbers to acknowledge after the commit, in the order of arrival."""
        numbers = []
        while self._waiting and self._waiting[0][0] <= arrived_by:
            if number := self._waiting.popleft()[1]:
                numbers.append(number)
        return numbers
