"""Talks to a running service over HTTP, for `fluedaq ctl`."""

import base64
import getpass
import json
import os
import ssl
import sys
import unicodedata
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from drivers.errors import DeviceError, InputError

DEFAULT_URL = "http://127.0.0.1:8080"
TIMEOUT = 15.0
MAX_REPLY = 32 * 2**20


def printable(text: str) -> str:
    """Users' text on one line, without the codes that would steer a terminal."""
    return "".join(" " if unicodedata.category(sign) in ("Cc", "Zl", "Zp") else sign for sign in text)


def _login(user: str | None) -> str | None:
    if not (name := user or os.environ.get("FLUEDAQ_USER")):
        return None
    secret = os.environ.get("FLUEDAQ_SECRET")
    if not secret and sys.stdin and sys.stdin.isatty():
        secret = getpass.getpass(f"Secret of {printable(name)}: ")
    if not secret:
        raise InputError(f"put the secret of {printable(name)} in the environment variable FLUEDAQ_SECRET.")
    return f"{name}:{secret}"


@dataclass(frozen=True)
class Remote:
    """Follows no redirect and uses no proxy, so that the token goes only where it was sent."""

    url: str
    token: str | None
    ca_file: Path | None
    login: str | None = None
    """A person's `name:secret`, which goes in place of the token."""

    @staticmethod
    def find(url: str | None, rig_file: Path | None, ca_file: Path | None, user: str | None = None) -> "Remote":
        token = os.environ.get("FLUEDAQ_TOKEN", "").strip() or None
        if rig_file:
            from daq.rig import load_rig  # slow to import

            rig = load_rig(rig_file)
            web = rig.web
            token = rig.web.token(rig.folder) or token
            if not url and not web.port:
                raise InputError(f"{rig_file} lets the service take any free port. Give the one it printed with --url.")
            host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.host, web.host)
            url = url or f"http{'s' if web.cert_file else ''}://{f'[{host}]' if ':' in host else host}:{web.port}"
        if token and not (token.isascii() and token.isprintable()):
            raise InputError("FLUEDAQ_TOKEN must be one line of ASCII characters.")
        url = url or os.environ.get("FLUEDAQ_URL") or DEFAULT_URL
        return Remote((url if "://" in url else f"http://{url}").rstrip("/"), token, ca_file, _login(user))

    def state(self) -> dict[str, Any]:
        return self._ask("GET", "/api/state", None)

    def command(self, command: dict[str, Any]) -> dict[str, Any]:
        """The reply. A refusal raises `InputError`."""
        return self._ask("POST", "/api/commands", json.dumps(command).encode())

    def _ask(self, method: str, path: str, body: bytes | None) -> dict[str, Any]:
        headers = {"Content-Type": "application/json", "X-Fluedaq-Route": "ctl"}
        if self.login:
            headers["Authorization"] = f"Basic {base64.b64encode(self.login.encode()).decode()}"
        elif self.token:
            headers["Authorization"] = f"Bearer {self.token}"
        connection = self._connection()
        sent = False
        try:
            connection.request(method, urlsplit(self.url).path + path, body, headers)
            sent = True
            response = connection.getresponse()
            data = response.read(MAX_REPLY)
        except ssl.SSLCertVerificationError as error:
            raise InputError(
                f"The certificate of {self.url} is not trusted: {error.verify_message}. "
                "Name its authority with --ca-file, and use the name that it was made for."
            ) from None
        except (OSError, HTTPException, UnicodeError) as error:
            reason = printable(str(getattr(error, "strerror", None) or error)[:200])
            advice = "Is it running? Give its address with --url or --rig."
            if sent and body:
                advice = "The command may have been carried out: see `fluedaq ctl status`."
            raise DeviceError(f"No answer from a service at {self.url}: {reason}. {advice}") from None
        finally:
            connection.close()
        return self._read(response.status, data, "ok" if body else "frames")

    def _read(self, status: int, data: bytes, expected: str) -> dict[str, Any]:
        try:
            reply = json.loads(data)
        except ValueError:
            reply = None
        if isinstance(reply, dict) and reply.get("ok") is False:
            advice = " Here, give --user, or put the token in FLUEDAQ_TOKEN." if status == 401 else ""
            raise (InputError if status < 500 else DeviceError)(printable(f"Refused: {reply.get('error')}{advice}"))
        if status != 200 or not isinstance(reply, dict) or expected not in reply:
            raise DeviceError(f"{self.url} does not answer as fluedaq does (HTTP {status}). Check --url.")
        return reply

    def _connection(self) -> HTTPConnection:
        try:
            parts = urlsplit(self.url)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.username:
                raise ValueError
            if parts.scheme == "http":
                return HTTPConnection(parts.hostname, parts.port or 80, TIMEOUT)
            context = ssl.create_default_context(cafile=self.ca_file)
            return HTTPSConnection(parts.hostname, parts.port or 443, timeout=TIMEOUT, context=context)
        except OSError as error:
            raise InputError(f"--ca-file: {self.ca_file} cannot be used: {error.strerror}.") from None
        except (ValueError, HTTPException):
            raise InputError(f"--url: expected an address such as {DEFAULT_URL}.") from None
