"""Why a probe is doubted, and the sentences of the ratio alarm."""

from daq.methods.pitot.suspect import Evidence
from daq.stations import Reason

FLAT = Reason(
    "probe_flat",
    "has gone flat while the other probe has not, and is left out",
    "Look for a plugged tube or a closed valve.",
)
FELL = Reason("probe_fell", "fell while the other probe held, and is left out", "Look for soot or a leak.")
ROSE = Reason(
    "probe_rose",
    "rose while the other probe held, and is left out",
    "Look for a plugged port, a zero shift or a loose thermocouple.",
)
PARTED = Reason(
    "probes_parted",
    "disagrees with the other probe, and the data cannot tell which is right",
    "Check both and the baseline, and exclude the faulty one.",
)
BOTH_FELL = Reason(
    "probes_fell",
    "fell by itself, and so did the other probe",
    "Blow both clear. If they are sound, trust both.",
)
TOO_COLD = Reason("too_cold", "reads far colder than the room", "Check whether the thermocouple is reversed.")
AGAINST_ONE = {"flat": FLAT, "fell": FELL, "rose": ROSE}


def cause(evidence: Evidence, names: list[str]) -> str:
    if evidence.probe is None:
        return "The data cannot tell yet which probe moved: check both, and that the baseline suits this hood."
    name = names[evidence.probe]
    advice = AGAINST_ONE[evidence.named_for].advice
    if evidence.named_for == "flat":
        return f"Probe {name}'s signal has gone flat. {advice}"
    return f"Probe {name} {evidence.named_for} while the other held. {advice}"
