"""The `[sparkplug]` table."""

from pydantic import field_validator

from drivers.errors import InputError
from drivers.settings import Settings

LONGEST_ID = 128


class SparkplugSettings(Settings):
    """Makes the rig a Sparkplug B edge node of its own name, on the broker of `[mqtt]`."""

    group: str
    """The group that the node belongs to."""
    primary_host: str | None = None
    """The host application to wait for. While it is offline, data are held back and follow as history."""
    history: bool = True
    """Whether to send what an outage held back. Switch it off for a host that takes history for present values."""

    @field_validator("group", "primary_host")
    @classmethod
    def _fits_a_topic(cls, given: str | None) -> str | None:
        if given is None:
            return None
        if not 0 < len(given) <= LONGEST_ID or not given.isprintable() or set(given) & set("+/#"):
            raise InputError(f"{given!r} cannot be part of a topic: use 1 to {LONGEST_ID} characters, without + / #.")
        return given
