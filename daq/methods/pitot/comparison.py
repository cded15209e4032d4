"""The first two probes over a block of ticks: the ratio's outputs, its alarm, and the doubts."""

import math
from typing import NamedTuple

import numpy as np

from daq.methods.pitot import reasons
from daq.methods.pitot.flows import Flows, Reading, Stack
from daq.methods.pitot.overruling import Overruling
from daq.methods.pitot.pair import Finding, Pair, PairState, has_failed
from daq.methods.pitot.probes import ProbeModel
from daq.methods.pitot.ratio import Rules
from daq.stations import Signal, Suspicion, Ticks, average
from drivers.quality import Bools, Flag, Ints, explain, flag_where

DISAGREEMENT = Flag.DISAGREEMENT.value


class Comparison(NamedTuple):
    findings: list[Finding]
    outputs: dict[str, Signal]
    suspicions: list[Suspicion]
    all_in_use: bool
    """Whether every probe has an undisputed velocity at every tick."""

    def mean(self, stack: Stack) -> Signal:
        """Of the probes that are in use."""
        if self.all_in_use:
            return Signal(np.add.reduce(stack.values) / len(stack.values), np.bitwise_or.reduce(stack.flags))
        signals = [stack.at(probe) for probe in range(len(stack.values))]
        if self.findings:
            signals = [signal.withheld(self.left_out(probe), Flag.DOUBTED) for probe, signal in enumerate(signals)]
        return average(signals)

    def left_out(self, probe: int) -> Bools:
        return np.array([finding.left_out == probe for finding in self.findings])

    def of_probe(self, stack: Stack, probe: int) -> Signal:
        """A probe's own result, which is flagged where the probe is left out."""
        if self.all_in_use or not self.findings:
            return stack.at(probe)
        return stack.at(probe).flagged(self.left_out(probe), Flag.DOUBTED)

    def flags(self, inherited: Ints) -> Ints:
        """For a result of the probes together."""
        if not any(finding.mismatch or finding.reason for finding in self.findings):
            return inherited
        mismatch = np.array([finding.mismatch for finding in self.findings])
        doubted = np.array([bool(finding.reason) and finding.left_out is None for finding in self.findings])
        return inherited | flag_where(mismatch, Flag.PROBE_MISMATCH) | flag_where(doubted, Flag.DOUBTED)


ONE_PROBE = Comparison([], {}, [], all_in_use=False)


def compare(
    ticks: Ticks,
    probes: list[ProbeModel],
    flows: Flows,
    rules: Rules,
    state: PairState,
    overruling: Overruling,
) -> Comparison:
    pair = Pair(state, overruling, rules, probes, ticks.elapsed is not None)
    findings = []
    messages = {}
    alarmed = state.ratio.alarm.active
    for index, (a, b, *further) in enumerate(flows.readings):
        finding = pair.step(a, b, not any(math.isnan(each.velocity) for each in further))
        findings.append(finding)
        if finding.alarmed and not alarmed:
            messages[index] = _why_alarmed(probes, (a, b), rules, state)
        alarmed = finding.alarmed
    _report_alarm(ticks, findings, messages, rules)
    all_in_use = all(finding.left_out is None for finding in findings) and _are_undisputed(flows)
    return Comparison(findings, _outputs(flows, findings, rules), _suspicions(probes, findings), all_in_use)


def _are_undisputed(flows: Flows) -> bool:
    return not any(math.isnan(each.velocity) or each.flags & DISAGREEMENT for tick in flows.readings for each in tick)


def _why_alarmed(probes: list[ProbeModel], pair: tuple[Reading, Reading], rules: Rules, state: PairState) -> str:
    names = [probe.name for probe in probes]
    for name, reading in zip(names, pair, strict=False):
        if has_failed(reading):
            return f"Probe {name} gives no velocity: {explain(reading.flags)}. Check its sensors and tubes."
    sums = state.ratio.alarm
    side = "above" if sums.above >= sums.below else "below"
    head = f"The ratio {names[0]}/{names[1]} has moved {side} its baseline of {rules.baseline:.3f}."
    return f"{head} {reasons.cause(state.evidence, names)}"


def _report_alarm(ticks: Ticks, findings: list[Finding], messages: dict[int, str], rules: Rules) -> None:
    def message(index: int) -> str:
        if not rules.baseline:
            return "The ratio is not watched: it has no baseline. Give one in the rig file, or learn one."
        if not findings[index].resolved:
            return "The ratio is not watched: the flow is too small for the transducers to resolve."
        return messages.get(index, "The ratio is at its baseline.")

    active = np.array([finding.alarmed for finding in findings])
    suppressed = np.array([not (finding.resolved and rules.baseline) for finding in findings])
    ticks.alarm("ratio", active, message, suppressed)


def _outputs(flows: Flows, findings: list[Finding], rules: Rules) -> dict[str, Signal]:
    a = flows.velocity.at(0)
    b = flows.velocity.at(1)
    ratio = Signal(a.value / b.value, a.flags | b.flags)
    if not all(finding.resolved for finding in findings):
        ratio = ratio.withheld(np.array([not finding.resolved for finding in findings]), Flag.LOW_FLOW)
    centre = rules.baseline or math.nan
    shown, low, high = np.array(
        [(each.shown, centre - rules.allowance, centre + rules.allowance) for each in findings]
    ).T
    no_flags = np.zeros(len(findings), np.int64)
    return {
        "ratio": ratio,
        "ratio_mean": Signal(shown, ratio.flags),
        "ratio_low": Signal(low, no_flags),
        "ratio_high": Signal(high, no_flags),
    }


def _suspicions(probes: list[ProbeModel], findings: list[Finding]) -> list[Suspicion]:
    suspicions = []
    for reason in dict.fromkeys(finding.reason for finding in findings if finding.reason):
        for place, probe in enumerate(probes[:2]):
            active = [finding.reason is reason and finding.left_out in (place, None) for finding in findings]
            if any(active):
                suspicions.append(Suspicion(probe.channel, reason, np.array(active)))
    return suspicions
