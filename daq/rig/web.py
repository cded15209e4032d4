"""The `[web]` table."""

import os
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from daq.rig.network import is_loopback, read_secret
from drivers.errors import InputError
from drivers.settings import Settings

TOKEN_VARIABLE = "FLUEDAQ_TOKEN"
SHORTEST_TOKEN = 12
MAKE_TOKEN = 'This makes one: python -c "import secrets; print(secrets.token_urlsafe())"'


class WebSettings(Settings):
    """The dashboard and the HTTP interface."""

    listen: str = "127.0.0.1:8080"
    """Address and port. Port 0 takes a free one. Any address but loopback needs a `users_file` or a token."""
    hosts: list[str] = Field(default_factory=list)
    """The service's names in browsers, besides its addresses and the PC's own name. They need users or a token."""
    users_file: Path | None = None
    """The file that `fluedaq users` keeps. With it, looking and commanding need a login."""
    token_env: str | None = None
    """The environment variable that holds the token, if that is not `FLUEDAQ_TOKEN`. Applies on loopback too."""
    token_file: Path | None = None
    """The file that holds the token. Applies on loopback too."""
    cert_file: Path | None = None
    """A PEM certificate, with its chain. With it the service speaks HTTPS only."""
    key_file: Path | None = None
    """The certificate's key, without a passphrase, unless `cert_file` holds it too."""
    max_clients: int = Field(default=32, ge=1, le=64)
    """The most dashboards that may be open at once."""

    @field_validator("listen")
    @classmethod
    def _is_address(cls, listen: str) -> str:
        try:
            parts = urlsplit(f"//{listen}")
            if parts.hostname and parts.port is not None and parts.netloc == listen and "@" not in listen:
                return listen
        except ValueError:
            pass
        raise InputError('expected an address and a port up to 65535, such as "127.0.0.1:8080" or "[::1]:8080".')

    @field_validator("hosts")
    @classmethod
    def _are_names(cls, hosts: list[str]) -> list[str]:
        for host in hosts:
            if not host or any(sign in host for sign in "/:@* "):
                raise InputError(f'{host!r} is no host name. Write it without scheme or port, as "furnace.example".')
        return [host.lower().rstrip(".") for host in hosts]

    @model_validator(mode="after")
    def _fits_together(self) -> "WebSettings":
        if self.token_env and self.token_file:
            raise InputError("give token_env or token_file, not both.")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file.")
        return self

    @property
    def host(self) -> str:
        return urlsplit(f"//{self.listen}").hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(f"//{self.listen}").port or 0

    @property
    def exposed(self) -> bool:
        """Whether other computers can reach it. Names count, because a proxy on this PC comes over loopback."""
        return bool(self.hosts) or not is_loopback(self.host)

    @property
    def needs_token(self) -> bool:
        """Whether the service cannot start without one."""
        return bool(self.token_env or self.token_file) or (self.exposed and not self.users_file)

    def token(self, folder: Path) -> str | None:
        """The shared token, if one applies. A relative `token_file` is looked for in `folder`."""
        offered = self.exposed and os.environ.get(TOKEN_VARIABLE)
        if not (self.needs_token or offered):
            return None
        if not (self.token_env or self.token_file or offered):
            raise InputError(
                f"web: other computers can reach {', '.join(self.hosts) or self.listen}, so commands need a token "
                f"or a login. Name a users_file or a token_file, or put a token in the environment variable "
                f"{TOKEN_VARIABLE}. {MAKE_TOKEN}"
            )
        file = folder / self.token_file if self.token_file else None
        token = (read_secret(None if file else self.token_env or TOKEN_VARIABLE, file) or "").strip()
        if len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
            raise InputError(
                f"web: the token must be one line of {SHORTEST_TOKEN} or more ASCII characters. {MAKE_TOKEN}"
            )
        return token
