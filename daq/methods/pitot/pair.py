"""The first two probes, tick by tick: their ratio, which of them to use, and how uncertain that leaves the flow."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from daq.methods.pitot import reasons
from daq.methods.pitot.baselines import HEALTHY
from daq.methods.pitot.flows import Reading
from daq.methods.pitot.overruling import Overruling
from daq.methods.pitot.probes import ProbeModel
from daq.methods.pitot.ratio import RatioState, Rules
from daq.methods.pitot.suspect import Evidence
from daq.stations import Reason
from drivers.quality import Flag

RECTANGLE = 2 * math.sqrt(3)  # a full width over this is a standard uncertainty
PATIENCE = 10.0  # seconds for the evidence to name one probe, before both are doubted
STALE = Flag.STALE.value  # the device's own alarm covers that


class Finding(NamedTuple):
    """The pair at one tick. The uncertainties are relative."""

    resolved: bool
    alarmed: bool
    shown: float
    """The smoothed ratio."""
    correction: float
    """From the one probe in use to the mean of two healthy ones."""
    mismatch: bool
    """Whether both probes read, and disagree."""
    left_out: int | None
    reason: Reason | None
    """Why the probe that is left out is doubted or, if there is none, why both are."""
    skew: float
    blind: float
    """For a profile that only one probe watches."""
    drift: float
    """For an error that the probes in use have taken on."""


@dataclass(slots=True)
class PairState:
    ratio: RatioState = field(default_factory=RatioState)
    evidence: Evidence = field(default_factory=Evidence)


def has_failed(probe: Reading) -> bool:
    return math.isnan(probe.velocity) and bool(probe.flags) and not probe.flags & STALE


class Pair:
    """For one block of ticks."""

    def __init__(
        self, state: PairState, overruling: Overruling, rules: Rules, probes: list[ProbeModel], in_run: bool
    ) -> None:
        self._state = state
        self._overruling = overruling
        self._rules = rules
        self._min_dp = [probe.min_dp for probe in probes]
        self._in_run = in_run

    def step(self, a: Reading, b: Reading, all_read: bool) -> Finding:
        """`all_read` says whether any further probes have a velocity."""
        state = self._state
        resolved = state.ratio.resolves(self._strength(a, b), self._rules)
        both_read = not math.isnan(a.velocity + b.velocity)
        if not resolved:
            state.evidence = Evidence()
        elif both_read:
            self._take_in(a, b)
        elif (has_failed(a) and not math.isnan(b.velocity)) or (has_failed(b) and not math.isnan(a.velocity)):
            state.ratio.add_failure(self._rules)
        return self._conclude(a, b, resolved, all_read)

    def _strength(self, a: Reading, b: Reading) -> float:
        first = abs(a.dp) / self._min_dp[0]
        second = abs(b.dp) / self._min_dp[1]
        return second if math.isnan(first) or second > first else first

    def _take_in(self, a: Reading, b: Reading) -> None:
        ratio = self._state.ratio
        evidence = self._state.evidence
        rules = self._rules
        ratio.add(a.velocity, b.velocity, rules, evidence.ratio.deviation, self._in_run)
        if rules.baseline and evidence.gather(a.mass_flow, b.mass_flow, a.kelvin, b.kelvin, rules.period):
            stirring = ratio.is_stirring(rules)
            evidence.weigh(rules.period, rules.baseline, stirring=stirring, parted=ratio.parted.active)

    def _conclude(self, a: Reading, b: Reading, resolved: bool, all_read: bool) -> Finding:
        both_read = not math.isnan(a.velocity + b.velocity)
        ratio = self._state.ratio
        evidence = self._state.evidence
        rules = self._rules
        usual = rules.baseline or _known(ratio.long_mean)
        healthy = rules.baseline or _known(ratio.opening)
        parted = resolved and self._have_parted(healthy)
        suspect = evidence.probe if rules.carry_on else None
        left_out = self._overruling.left_out(suspect, parted)
        skew = rules.skew or _eq_11(usual)
        blind = 0.0
        drift = 0.0
        if parted and left_out is None:
            skew = max(skew, _over_both(ratio.shown, healthy), _over_both(ratio.quick, healthy))
        if left_out is not None or not both_read or not all_read:
            # With a probe gone nothing shows whether the profile still is as it was, so its error counts again.
            blind = max(abs(usual - 1), rules.allowance) / RECTANGLE
        if parted or evidence.both:
            drift = evidence.drift(left_out, rules.allowance) / math.sqrt(3)
        correction = 1.0
        if left_out == 1 or math.isnan(b.velocity):
            correction = (1 + 1 / usual) / 2
        elif left_out == 0 or math.isnan(a.velocity):
            correction = (1 + usual) / 2
        shown = ratio.shown if resolved and both_read else math.nan
        mismatch = both_read and (parted or ratio.alarm.active)
        reason = self._reason(left_out, parted)
        return Finding(resolved, ratio.alarm.active, shown, correction, mismatch, left_out, reason, skew, blind, drift)

    def _have_parted(self, healthy: float) -> bool:
        ratio = self._state.ratio
        if self._rules.baseline:
            return ratio.parted.active
        unhealthy = ratio.shown < HEALTHY[0] or ratio.shown > HEALTHY[1]
        return unhealthy or abs(ratio.shown - healthy) > 3 * self._rules.allowance

    def _reason(self, left_out: int | None, parted: bool) -> Reason | None:
        evidence = self._state.evidence
        if left_out is None:
            if len(self._overruling.trusted) == 2:
                return None
            if parted and (evidence.seconds >= PATIENCE or not self._rules.baseline):
                return reasons.PARTED
            return reasons.BOTH_FELL if evidence.both else None
        if self._overruling.excluded is not None or self._overruling.trusted:
            return None
        return reasons.AGAINST_ONE[evidence.named_for]


def _known(ratio: float) -> float:
    return 1.0 if math.isnan(ratio) else ratio


def _eq_11(ratio: float) -> float:
    """Bryant and Bundy's |V_a - V_b| / (2 sqrt(3) V), from V_a / V_b."""
    return abs(ratio - 1) / ((ratio + 1) / 2) / RECTANGLE


def _over_both(ratio: float, healthy: float) -> float:
    """Eq. 11 on the measured velocities. A fault may bring them together, so also on those that the baseline gives."""
    return max(_eq_11(ratio), math.hypot(_eq_11(healthy), _eq_11(ratio / healthy)))
