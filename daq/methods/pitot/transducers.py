"""Looks for a clipped or frozen transducer. It looks once a second, which spares a fast station most of the cost."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from daq.methods.flow.channels import clipped_or_frozen, values_by_channel
from daq.methods.flow.fluctuation import begins_second
from daq.methods.pitot.probes import ProbeModel
from daq.stations import FROZEN, RAIL, Noise, SignalRules, State, Suspicion, Ticks
from drivers.sensors import Response

REASONS = {reason.code: reason for reason in (RAIL, FROZEN)}


class Transducers(State):
    noise: Noise = Field(default_factory=Noise)
    standing: list[tuple[str, str]] = Field(default_factory=list)
    """The channel and the reason of what the last look found."""

    def examine(
        self, ticks: Ticks, probes: list[ProbeModel], rules: SignalRules, sensors: Mapping[str, Response]
    ) -> list[Suspicion]:
        looks = [begins_second(time, ticks.period) for time in ticks.time.tolist()]
        if not any(looks):
            return [Suspicion(name, REASONS[code], np.ones(len(looks), bool)) for name, code in self.standing]
        chosen = np.array(looks)
        values = values_by_channel(ticks, *(model.probe.dp for model in probes))
        values = {name: series[chosen] for name, series in values.items()}
        min_dp = {name: model.min_dp for model in probes for name in model.probe.dp.names}
        latest = chosen.cumsum()  # the look that holds at each tick; 0 is the one before this block
        found = []
        for each in clipped_or_frozen(ticks.time[chosen], values, self.noise, rules, sensors):
            before = (each.channel, each.reason.code) in self.standing
            active = each.active & (np.abs(values[each.channel]) >= min_dp[each.channel])  # no flow may read exactly 0
            if before or np.count_nonzero(active):
                lasted = np.append(0.0, np.broadcast_to(each.lasted, len(active)))
                found.append(Suspicion(each.channel, each.reason, np.append(before, active)[latest], lasted[latest]))
        self.standing = [(each.channel, each.reason.code) for each in found if each.active[-1]]
        return found
