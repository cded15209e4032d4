"""All that a pitot station remembers."""

from typing import Any

from pydantic import Field

from daq.methods.flow.fluctuation import Fluctuation
from daq.methods.flow.pulsation import Pulsation
from daq.methods.pitot.baselines import Baselines
from daq.methods.pitot.overruling import Overruling
from daq.methods.pitot.pair import PairState
from daq.methods.pitot.run import RunStatistics
from daq.methods.pitot.transducers import Transducers
from daq.stations import Doubts, State


class PitotState(State):
    pair: PairState = Field(default_factory=PairState)
    baselines: Baselines = Field(default_factory=Baselines)
    overruling: Overruling = Field(default_factory=Overruling)
    fluctuation: Fluctuation = Field(default_factory=Fluctuation)
    pulsation: dict[str, Pulsation] = Field(default_factory=dict)
    transducers: Transducers = Field(default_factory=Transducers)
    doubts: Doubts = Field(default_factory=Doubts)
    run: RunStatistics = Field(default_factory=RunStatistics)

    def pulsation_at(self, probe: str) -> Pulsation:
        if probe not in self.pulsation:
            self.pulsation[probe] = Pulsation()
        return self.pulsation[probe]

    @classmethod
    def upgrade(cls, saved: dict[str, Any], revision: int) -> dict[str, Any]:
        """Revision 1 had the alarm's sums beside the ratio's means, and further means that served only its message."""
        old = saved.pop("ratio")
        sums = {key: old[key] for key in ("above", "below", "active")}
        means = {key: old[key] for key in ("count", "shown", "long_mean", "strength")}
        ratio = means | {"alarm": sums, "parted": sums, "quick": old["shown"], "opening": old["long_mean"]}
        return saved | {"pair": {"ratio": ratio}}
