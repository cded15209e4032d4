"""The users file: each person's name, role and hashed secret."""

import hashlib
import hmac
import logging
import os
import re
import secrets
import sys
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from enum import StrEnum
from pathlib import Path

import tomlkit
from pydantic import Field, field_validator

from daq.recording.disk import Signature, put_in_place, signature
from daq.rig.problems import validated
from daq.rig.text import parse_toml, read_text
from drivers.errors import InputError
from drivers.settings import Settings

log = logging.getLogger(__name__)

SHORTEST_SECRET = 10
LONGEST_NAME = 100
COST = (2**14, 8, 5)
"""scrypt's N, r and p. Each hash takes 16 MiB. A stored hash names its own cost, so this can be raised."""
MOST_MEMORY = 2**28
HASH = re.compile(r"scrypt:\d{1,7}:\d{1,2}:\d{1,2}:[0-9a-f]{32}:[0-9a-f]{64}")


class Role(StrEnum):
    """Each may do all that those before it may."""

    VIEW = "view"
    OPERATE = "operate"
    AUTHORISE = "authorise"

    def includes(self, other: "Role") -> bool:
        order = list(Role)
        return order.index(self) >= order.index(other)


class User(Settings):
    role: Role
    secret: str

    @field_validator("secret")
    @classmethod
    def _is_hash(cls, secret: str) -> str:
        if not HASH.fullmatch(secret):
            raise InputError("expected the hash that `fluedaq users add` writes, and never the secret itself.")
        return secret


class _File(Settings):
    users: dict[str, User] = Field(default_factory=dict)


def hash_secret(secret: str) -> str:
    if len(secret) < SHORTEST_SECRET:
        raise InputError(f"a secret needs {SHORTEST_SECRET} or more characters.")
    salt = secrets.token_bytes(16)
    return ":".join(["scrypt", *map(str, COST), salt.hex(), _scrypt(secret, salt, *COST).hex()])


def secret_matches(secret: str, user: User | None) -> bool:
    """As slow for a name that is unknown, so that the time of a refusal gives no name away."""
    if user is None:
        _scrypt(secret, bytes(16), *COST)
        return False
    _, n, r, p, salt, expected = user.secret.split(":")
    return hmac.compare_digest(_scrypt(secret, bytes.fromhex(salt), int(n), int(r), int(p)).hex(), expected)


def _scrypt(secret: str, salt: bytes, n: int, r: int, p: int) -> bytes:
    typed = unicodedata.normalize("NFKC", secret).encode(errors="replace")  # keyboards differ in how they send an ü
    return hashlib.scrypt(typed, salt=salt, n=n, r=r, p=p, maxmem=MOST_MEMORY, dklen=32)


def plain_name(name: str) -> str:
    """A name without what a login ignores: case, and the amount of space."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_name(users: Mapping[str, User], typed: str) -> str | None:
    """The name as the file has it."""
    wanted = plain_name(typed)
    return next((name for name in users if plain_name(name) == wanted), None)


def check_name(name: str) -> None:
    # HTTP's Basic scheme ends the name at a colon.
    if not (name.strip() and len(name) <= LONGEST_NAME and name.isprintable() and ":" not in name):
        raise InputError(f"{name[:LONGEST_NAME]!r} is no name. Use 1 to {LONGEST_NAME} characters, and no colon.")


def read_users(path: Path) -> dict[str, User]:
    if not path.is_file():
        raise InputError(f"there is no users file {path}. This makes it: fluedaq users add {path} NAME --role operate")
    users = validated(_File, parse_toml(read_text(path), str(path)), str(path)).users
    for name in users:
        check_name(name)
        if (first := find_name(users, name)) != name:
            raise InputError(f"{path}: a login cannot tell {first!r} from {name!r}. Remove one.")
    return users


def write_users(path: Path, users: Mapping[str, User]) -> None:
    """A new file is its owner's alone. One that exists keeps its permissions, so that the service still reads it."""
    text = tomlkit.dumps(_File(users=dict(users)).model_dump(mode="json"))
    new = path.with_name(f"{path.name}.new")
    try:
        new.touch(0o600)
        with new.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            _copy_permissions(path, new)
        put_in_place(new, path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def _copy_permissions(old: Path, new: Path) -> None:
    before = old.stat()
    new.chmod(before.st_mode)
    if sys.platform != "win32":
        with suppress(PermissionError):  # only root may give a file away
            os.chown(new, before.st_uid, before.st_gid)


class Users:
    """A users file, read again whenever it changes. Raises `InputError` for one that nobody could log in with."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen = self._stamp()
        self._users = read_users(path)
        if not self._users:
            raise InputError(f"{path} has no users. Add one: fluedaq users add {path} NAME --role operate")

    def current(self) -> dict[str, User]:
        """While the file is faulty, those from before: a slip in an editor must not lock the operator out."""
        if (stamp := self._stamp()) != self._seen:
            self._seen = stamp
            try:
                self._users = read_users(self.path)
            except InputError as error:
                log.warning("The users from before stay in force: %s", error)
        return self._users

    def _stamp(self) -> Signature:
        try:
            return signature(self.path)
        except OSError:
            return ()
