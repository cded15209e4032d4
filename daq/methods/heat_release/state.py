"""All that a heat release station remembers."""

from pydantic import Field

from daq.methods.heat_release.baseline import Baseline
from daq.methods.heat_release.confirmation import Confirmed
from daq.methods.heat_release.mass import Weighing
from daq.methods.heat_release.oxygen import LastAmbient
from daq.methods.heat_release.peak import FlowLag
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.stations import Doubts, Noise, State

NEVER = -(2**62)


class Correction(State):
    factor: float
    rig: tuple[float, float | None]
    """The rig's correction and C factor at the time. A change of either ends it, or it would count twice."""


def factors_of(settings: HeatReleaseSettings) -> tuple[float, float | None]:
    return settings.correction.value, settings.confirmation.c_factor


class HeatReleaseState(State):
    baseline: Baseline = Field(default_factory=lambda: Baseline(time=0))
    """The latest, which serves outside runs."""
    corrected: int = NEVER
    """When an analyser was last zeroed or spanned, which voids any baseline from before."""
    light_corrected: int = NEVER
    humidity: LastAmbient = Field(default_factory=LastAmbient)
    weighing: Weighing = Field(default_factory=Weighing)
    flow: FlowLag = Field(default_factory=FlowLag)
    noise: Noise = Field(default_factory=Noise)
    doubts: Doubts = Field(default_factory=Doubts)
    correction: Correction | None = None
    confirmed: Confirmed | None = None
    next_standard: str | None = None
    run: RunRecord | None = None

    def commanded_factor(self, settings: HeatReleaseSettings) -> float | None:
        if self.correction and self.correction.rig == factors_of(settings):
            return self.correction.factor
        return None

    def last_confirmation(self, settings: HeatReleaseSettings) -> Confirmed | None:
        """This station's own, or the one that the rig names if that is later."""
        if settings.last_confirmed and not (self.confirmed and self.confirmed.day >= settings.last_confirmed):
            return Confirmed(day=settings.last_confirmed, passed=True)
        return self.confirmed
