"""The `[mqtt]` table."""

from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from drivers.errors import InputError
from drivers.settings import Duration, Rate, Settings, written


class MqttSettings(Settings):
    """The broker. Without a `url` the service runs one of its own on loopback."""

    url: str | None = None
    """`mqtt://host:1883`, or `mqtts://host:8883` for TLS."""
    username: str | None = None
    """The broker's name for this rig."""
    password_env: str | None = None
    """The environment variable that holds the password."""
    password_file: Path | None = None
    """The file that holds the password."""
    ca_file: Path | None = None
    """The authority that signed the broker's certificate, if the system does not trust it already."""
    cert_file: Path | None = None
    """A client certificate."""
    key_file: Path | None = None
    """The client certificate's key, without a passphrase."""
    commands: bool = False
    """Whether to carry out commands from the topic `commands`. Whoever may publish there can stop a run."""
    plain: bool = False
    """Whether to publish each station's values as bare numbers too, one to a topic."""
    read_back: bool = True
    """Where the protocol cannot tell of a refusal, whether to check that our own messages come back. Switch it off
    for a login that may only write."""
    backfill_rate: Rate = Field(default=written("500 Hz"), ge=1, le=10_000)
    """Held-back messages a second after an outage, on top of the live ones."""
    resend: Duration = Field(default=written("5 s"), le=3600)
    """How much from before an outage is sent again, since a broker that dies may lose what it had accepted."""

    @field_validator("url")
    @classmethod
    def _is_broker(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if "@" in url:
            raise InputError("keep credentials out of the address. Use username, and password_env or password_file.")
        with suppress(ValueError):
            parts = urlsplit(url)
            plain = parts.path in ("", "/") and not parts.query
            if parts.scheme in ("mqtt", "mqtts") and parts.hostname and parts.port != 0 and plain:
                parts.hostname.encode("idna")
                return url
        raise InputError('expected an address such as "mqtt://127.0.0.1:1883", or "mqtts://..." for TLS.')

    @model_validator(mode="after")
    def _fits_together(self) -> "MqttSettings":
        if self.password_env and self.password_file:
            raise InputError("give password_env or password_file, not both.")
        if (self.password_env or self.password_file) and not self.username:
            raise InputError("a password needs a username.")
        if self.username and not self.url:
            raise InputError("the embedded broker has no users. Give the url of the broker that knows this one.")
        if self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file.")
        if (self.ca_file or self.cert_file) and urlsplit(self.url or "").scheme != "mqtts":
            raise InputError("certificates are given, but the url does not begin with mqtts://.")
        return self
