"""Checks people's secrets, slows guessing down, and keeps the browsers' sessions."""

import asyncio
import hmac
import logging
import math
import secrets
import time
from dataclasses import dataclass

from daq.web.replies import Refused
from daq.web.users import LONGEST_NAME, Role, Users, find_name, plain_name, secret_matches

log = logging.getLogger(__name__)

LONGEST_WAIT = 60.0  # seconds
FORGIVEN_AFTER = 900.0  # seconds without a failure
SESSION_IDLE = 12 * 3600.0  # seconds
MOST_KEPT = 4096  # sessions, and counts of failures


@dataclass(frozen=True)
class Person:
    name: str
    """Empty for the shared token, and where nobody logs in."""
    role: Role


class Brake:
    """After `free` failures of one key, each further try must wait: 1 s, then twice as long each time."""

    def __init__(self, free: int) -> None:
        self._free = free
        self._failures: dict[str, tuple[int, float]] = {}

    def check(self, key: str) -> None:
        count, ago = self._recent(key)
        if count < self._free:
            return
        wait = min(LONGEST_WAIT, 2.0 ** min(count - self._free, 16)) - ago
        if wait > 0:
            seconds = math.ceil(wait)
            raise Refused(429, f"too many failed logins. Try again in {seconds} s.", {"Retry-After": str(seconds)})

    def failed(self, key: str) -> None:
        count, _ = self._recent(key)
        self.forgive(key)
        self._failures[key] = (count + 1, time.monotonic())
        if len(self._failures) > MOST_KEPT:
            self.forgive(next(iter(self._failures)))

    def forgive(self, key: str) -> None:
        self._failures.pop(key, None)

    def _recent(self, key: str) -> tuple[int, float]:
        """The failures, and the seconds since the last."""
        count, last = self._failures.get(key, (0, -math.inf))
        ago = time.monotonic() - last
        if ago > FORGIVEN_AFTER:
            return 0, ago
        return count, ago


@dataclass
class _Session:
    name: str
    secret_hash: str
    """A new secret ends the session."""
    used: float


class Logins:
    """Failures count by address, so that guessing from one PC locks nobody out at another."""

    def __init__(self, users: Users) -> None:
        self._users = users
        self._by_name = Brake(free=3)
        self._by_address = Brake(free=20)
        self._turn = asyncio.Lock()
        self._sessions: dict[str, _Session] = {}
        self._key = secrets.token_bytes(32)
        self._proven: dict[str, bytes] = {}
        """By stored hash, a quick digest of the secret that matched it: a program sends that with every request."""

    async def check(self, typed_name: str, secret: str, address: str) -> Person:
        """Raises `Refused`. One check runs at a time, so that guesses in parallel gain nothing."""
        key = f"{address} {plain_name(typed_name[:LONGEST_NAME])}"
        digest = hmac.digest(self._key, secret.encode(errors="replace"), "sha256")
        async with self._turn:
            self._by_address.check(address)
            self._by_name.check(key)
            users = self._users.current()
            name = find_name(users, typed_name) or ""
            user = users.get(name)
            proven = user and hmac.compare_digest(self._proven.get(user.secret, b""), digest)
            if (proven or await asyncio.to_thread(secret_matches, secret, user)) and user:
                self._proven[user.secret] = digest
                self._by_name.forgive(key)
                return Person(name, user.role)
            self._by_address.failed(address)
            self._by_name.failed(key)
        # An unknown name is not logged, since it may be a secret that was typed into the wrong box.
        log.warning("A login as %s from %s failed.", name or "an unknown user", address)
        raise Refused(401, "the name or the secret is wrong.")

    def check_token(self, matches: bool, address: str) -> None:
        """Guesses at the shared token are slowed down like any others."""
        key = f"{address}:token"
        self._by_name.check(key)
        if not matches:
            self._by_name.failed(key)

    def open(self, person: Person) -> str:
        """A new session's id."""
        if len(self._sessions) >= MOST_KEPT:
            self.close(min(self._sessions, key=lambda id: self._sessions[id].used))
        id = secrets.token_urlsafe(32)
        self._sessions[id] = _Session(person.name, self._users.current()[person.name].secret, time.monotonic())
        return id

    def close(self, id: str) -> None:
        self._sessions.pop(id, None)

    def person(self, id: str) -> Person | None:
        """Whose session this is, with the role that the file gives them now."""
        if not (session := self._sessions.get(id)):
            return None
        user = self._users.current().get(session.name)
        if not user or user.secret != session.secret_hash or time.monotonic() - session.used > SESSION_IDLE:
            self.close(id)
            return None
        session.used = time.monotonic()
        return Person(session.name, user.role)
