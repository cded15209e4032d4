"""The temperature rise of a specimen's unexposed face, judged against the I criterion."""

from daq.methods.insulation.station import Insulation

__all__ = ["Insulation"]
