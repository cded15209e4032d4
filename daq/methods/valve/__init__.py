"""The flow resistance of a valve, measured with water (EN 1267)."""

from daq.methods.valve.station import Valve

__all__ = ["Valve"]
