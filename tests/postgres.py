"""A PostgreSQL cluster of the tests' own, on a free loopback port."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import psycopg

from daq.rig.network import free_port


def programs():
    """The folder of `initdb`, which Debian keeps off the path, or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    """The user `postgres` needs no password, and every other user does."""

    def __init__(self, folder, settings):
        self.port = free_port()
        self.process = None
        self._folder = folder
        self._settings = ["listen_addresses=127.0.0.1", f"port={self.port}", "unix_socket_directories=", *settings]
        self._as = {"cwd": folder}
        if hasattr(os, "geteuid") and os.geteuid() == 0:  # the server refuses to run as root
            shutil.chown(folder, "postgres")
            self._as["user"] = "postgres"
        initdb = [programs() / "initdb", "-D", "data", "-U", "postgres", "-E", "UTF8", "--locale=C", "--no-sync"]
        subprocess.run(initdb, check=True, capture_output=True, **self._as)
        rules = "host all postgres 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n"
        (folder / "data" / "pg_hba.conf").write_text(rules)

    def url(self, database="postgres", user="postgres"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{database}"

    def start(self):
        command = [programs() / "postgres", "-D", "data", *(f"--{setting}" for setting in self._settings)]
        with (self._folder / "log").open("ab") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, **self._as)
        while psycopg.pq.PGconn.ping(self.url().encode()) != psycopg.pq.Ping.OK:
            assert self.process.poll() is None, (self._folder / "log").read_text()
            time.sleep(0.05)

    def stop(self):
        """Without a checkpoint, as in a crash."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()


@contextmanager
def cluster(*settings):
    with tempfile.TemporaryDirectory(prefix="fluedaq-postgres-") as folder:
        server = Postgres(Path(folder), settings)
        server.start()
        try:
            yield server
        finally:
            server.stop()


def query(url, statement, *parameters, **options):
    """The rows. A table that the collector has yet to make has none."""
    with psycopg.connect(url, autocommit=True, **options) as connection:
        if statement.startswith("SELECT") and not connection.execute("SELECT to_regclass('readings')").fetchone()[0]:
            return []
        cursor = connection.execute(statement, parameters or None)
        return cursor.fetchall() if cursor.description else []
