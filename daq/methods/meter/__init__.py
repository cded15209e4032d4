"""Mass flow from a differential-pressure meter, a calibrated one, a flow meter, or several in parallel."""

from daq.methods.meter.station import Meter

__all__ = ["Meter"]
