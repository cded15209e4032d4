"""What a pitot station has checked of itself, and what its rig keeps it from checking."""

import math

import numpy as np

from daq.methods.pitot import reasons
from daq.methods.pitot.comparison import Comparison
from daq.methods.pitot.flows import Flows
from daq.methods.pitot.probes import ProbeModel
from daq.methods.pitot.settings import PitotSettings
from daq.methods.pitot.state import PitotState
from daq.physics.air import ROOM
from daq.stations import Check, Suspicion

WATCHED = 0.9  # of a run's ticks must have a ratio, for its check to pass


def too_cold(probes: list[ProbeModel], flows: Flows) -> list[Suspicion]:
    if flows.too_cold is None:
        return []
    found = {}
    for model, cold in zip(probes, flows.too_cold, strict=True):
        channel = ", ".join(model.probe.temperature.names) or model.name
        found[channel] = Suspicion(channel, reasons.TOO_COLD, cold)
    return list(found.values())


def u_of_cold_gas(flows: Flows, comparison: Comparison) -> list[float]:
    """For each tick, the relative uncertainty that reaches the flow with reversed thermocouples put right."""
    if flows.too_cold is None:
        return [0.0] * len(flows.readings)
    kelvin = flows.temperature.values[:, 0]
    mirrored = 2 * ROOM - kelvin  # about the cold junction, which is near the room's temperature
    errors = np.where(flows.too_cold, 1 - np.sqrt(kelvin / mirrored), 0.0)
    if comparison.findings:
        for probe, error in enumerate(errors):
            error[comparison.left_out(probe)] = 0.0
    sizes: list[float] = (np.nan_to_num(errors).max(axis=0) / math.sqrt(3)).tolist()
    return sizes


def of_ratio(settings: PitotSettings, state: PitotState) -> Check:
    if len(settings.probes) < 2:
        text = "There is one probe, so one that plugs or leaks cannot be told from a change of the fan."
        return Check(name="probe_ratio", outcome="impossible", text=text)
    if state.run.alarmed:
        text = "The probes' ratio left its healthy value, or one of them failed for a time."
        return Check(name="probe_ratio", outcome="failed", text=text)
    if not state.baselines.active(settings.ratio):
        text = "The probes' ratio has no baseline, so a probe that was faulty from the start is not seen."
        return Check(name="probe_ratio", outcome="not_made", text=text)
    watched = state.run.whole.samples.count / max(1, state.run.mass_flow.count)
    if watched < WATCHED:
        text = f"The two probes gave a ratio for only {100 * watched:.0f} % of the run."
        return Check(name="probe_ratio", outcome="not_made", text=text)
    return Check(name="probe_ratio", outcome="passed", text="The probes' ratio stayed at its baseline.")


def of_zero_drift(settings: PitotSettings) -> Check:
    if settings.zero_drift:
        text = f"The uncertainty allows for a drift of the transducers' zero, with u = {settings.zero_drift:.3g} Pa."
        return Check(name="zero_drift", outcome="passed", text=text)
    text = "The rig does not say how far the transducers' zero may drift, so only a drift that is found counts."
    return Check(name="zero_drift", outcome="impossible", text=text)
