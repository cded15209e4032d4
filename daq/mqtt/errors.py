"""Why a broker cannot be used."""

from enum import Enum, auto

TIMEOUT = 5.0
"""Seconds without an answer after which a broker counts as gone."""


class Failure(Enum):
    UNREACHABLE = auto()
    """No connection came about."""
    LOST = auto()
    """The connection ended, and the broker gave no reason."""
    SILENT = auto()
    REFUSED = auto()
    """The broker said why it does not take the connection, or why it ends it."""
    UNFIT = auto()
    """The peer answers, but cannot be worked with."""
    NO_HOST = auto()
    """The program that the data are meant for is not there."""


class BrokerError(Exception):
    """Its text completes "The broker at ...". `code` is the reason code of MQTT 5, if the broker gave one."""

    def __init__(self, failure: Failure, text: str, code: int | None = None) -> None:
        super().__init__(text)
        self.failure = failure
        self.code = code


def silent() -> BrokerError:
    return BrokerError(Failure.SILENT, f"has not answered for {TIMEOUT:g} s")


def connection_lost() -> BrokerError:
    return BrokerError(Failure.LOST, "cannot be reached: the connection was lost")
