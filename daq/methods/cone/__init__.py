"""The cone calorimeter's results (ISO 5660-1, ASTM E1354)."""

from daq.methods.cone.station import Cone

__all__ = ["Cone"]
