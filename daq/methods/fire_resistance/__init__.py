"""A whole fire resistance test: integrity, radiation, the furnace's pressure, and the overall result."""

from daq.methods.fire_resistance.station import FireResistance

__all__ = ["FireResistance"]
