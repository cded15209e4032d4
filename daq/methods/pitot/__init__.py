"""Duct velocity and mass flow from averaging pitot probes, with the alarm on their ratio."""

from daq.methods.pitot.station import Pitot

__all__ = ["Pitot"]
