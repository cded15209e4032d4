"""A laboratory's own calculations, written as formulas in the rig file."""

from daq.methods.formula.station import Formula

__all__ = ["Formula"]
