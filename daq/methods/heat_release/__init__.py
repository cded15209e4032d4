"""Heat release by oxygen consumption, with mass loss, smoke, and its confirmation against a burner."""

from daq.methods.heat_release.station import HeatRelease

__all__ = ["HeatRelease"]
