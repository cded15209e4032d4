"""A furnace's mean temperature against its curve."""

from daq.methods.furnace.station import Furnace

__all__ = ["Furnace"]
