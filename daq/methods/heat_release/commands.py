"""The operator's commands to a heat release station."""

from daq.methods.heat_release import baseline, confirmation
from daq.methods.heat_release.confirmation import Confirm, Correct
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.methods.heat_release.state import Correction, HeatReleaseState, factors_of
from daq.methods.heat_release.tables import CORRECTIONS
from daq.stations import CommandRefused, Past


def take_background(state: HeatReleaseState, settings: HeatReleaseSettings, past: Past) -> str:
    if past.run:
        raise CommandRefused("a run is open, and keeps the baseline that it began with. Stop it first.")
    if not baseline.measured(settings):
        raise CommandRefused("the rig file gives every baseline. Remove them there to measure them.")
    taken = baseline.take(past, settings, state.corrected, state.light_corrected)
    if doubts := taken.doubts(settings):
        raise CommandRefused(" ".join([*doubts, "Wait for steady, clean air."]))
    taken.commanded = True
    state.baseline = taken
    return f"{taken.describe()} A run that starts within {settings.baseline.valid_for / 60:g} min uses it.".strip()


def confirm(state: HeatReleaseState, settings: HeatReleaseSettings, command: Confirm, past: Past) -> str:
    standard = command.standard or settings.confirmation.standard
    if past.run and state.run and state.run.start == past.run.start:
        state.run.standard = standard
    else:  # which is also the open run, where the ticks have not reached it for the analysers' delay
        state.next_standard = standard
    which = "This" if past.run else "The next"
    return f"{which} run is a burner confirmation by {standard}."


def correct(state: HeatReleaseState, settings: HeatReleaseSettings, command: Correct, past: Past) -> str:
    if past.run:
        raise CommandRefused("a run is open, and keeps the factor that it began with. Stop it first.")
    factor = command.factor or _confirmed_factor(state.run, settings)
    state.correction = Correction(factor=factor, rig=factors_of(settings))
    return f"The heat release is multiplied by {factor:.4f} from now on."


def _confirmed_factor(run: RunRecord | None, settings: HeatReleaseSettings) -> float:
    if not run or not run.standard:
        raise CommandRefused("the last run was no confirmation. Run one, or give the factor.")
    if run.open:
        raise CommandRefused("the confirmation's last gas is still on its way. Wait a few seconds.")
    result = confirmation.judge(run.steps, run.standard, settings.confirmation)
    if result.verdict != "pass" or not result.ratio:
        found = f"{result.status} {result.prompt}".strip()
        raise CommandRefused(f"the confirmation did not pass, so its factor is not applied. {found}")
    factor = run.factor(settings) / result.ratio.value
    if not CORRECTIONS[0] <= factor <= CORRECTIONS[1]:
        raise CommandRefused(f"a factor of {factor:.3f} points to a fault. Find it, and confirm again.")
    return factor
