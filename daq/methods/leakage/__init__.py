"""The leakage of a duct or damper by the EGOLF method, judged against EN 1366."""

from daq.methods.leakage.station import Leakage

__all__ = ["Leakage"]
