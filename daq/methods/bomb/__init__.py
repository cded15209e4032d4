"""The calorific potential of a building material, in a bomb calorimeter (ISO 1716:1973)."""

from daq.methods.bomb.station import Bomb

__all__ = ["Bomb"]
