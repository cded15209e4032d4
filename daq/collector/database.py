"""How to reach the database."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psycopg
from psycopg import conninfo, pq

from daq.rig.network import read_secret
from drivers.errors import InputError

Connection = psycopg.AsyncConnection[tuple[Any, ...]]
DEFAULTS = {
    "application_name": "fluedaq",
    "connect_timeout": "10",
    # A server that vanishes without a word is noticed within a minute.
    "keepalives_idle": "20",
    "keepalives_interval": "10",
    "tcp_user_timeout": "60000",
}


@dataclass(frozen=True)
class Database:
    """`name` is for messages, and `options` for libpq, which also reads PGPASSWORD and the user's password file."""

    name: str
    options: str = field(repr=False)

    @classmethod
    def at(cls, url: str, password_file: Path | None = None) -> "Database":
        try:
            given = conninfo.conninfo_to_dict(url)
        except psycopg.Error:  # its text may quote a password
            raise InputError("--database: expected an address such as postgresql://user@host/database.") from None
        if "password" in given:
            raise InputError("keep the password out of --database. Use PGPASSWORD, or --database-password-file.")
        options: dict[str, Any] = DEFAULTS | given | {"client_encoding": "utf8"}
        if password_file:
            options["password"] = read_secret(None, password_file)
        return cls(url, conninfo.make_conninfo(**options))

    def is_up(self) -> bool:
        """Whether the server takes connections, whatever it thinks of our login. It blocks."""
        return pq.PGconn.ping(self.options.encode()) == pq.Ping.OK

    def explain(self, error: Exception) -> str:
        reason = " ".join(str(error).split()).rstrip(".")
        return f"The database at {self.name} cannot be used: {reason}."
