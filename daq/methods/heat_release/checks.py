"""The list of a run's checks: those that were made, and those that the run or the rig gave no chance of."""

from collections.abc import Iterator

from daq.methods.heat_release import reasons
from daq.methods.heat_release.run import RunRecord
from daq.methods.heat_release.settings import HeatReleaseSettings
from daq.stations import FROZEN, RAIL, Check, Doubts, Reason, clock

SWITCHED_OFF = "The rig switches this check off."


def checks(run: RunRecord, doubts: Doubts, settings: HeatReleaseSettings) -> list[Check]:
    can_close = bool(settings.co2 or settings.duct_temperature)
    return [
        *_of_the_rate(run, doubts, settings),
        _of_barometer(run, settings),
        _of_peak(run, settings),
        run.watch.closing.gas_check(can_close),
        *run.watch.closing.flow.checks(),
        _of_confirmation(run, settings),
    ]


def _of_the_rate(run: RunRecord, doubts: Doubts, settings: HeatReleaseSettings) -> Iterator[Check]:
    def check(name: str, rules: list[Reason], passed: str, *, lacking: str = "", not_made: str = "") -> Check:
        codes = [rule.code for rule in rules]
        if doubt := next((each for each in doubts.record if each.reason in codes), None):
            return Check(
                name=name, outcome="failed", text=f"From {clock(doubt.start)} {doubt.channel} {doubt.finding}."
            )
        if lacking:
            return Check(name=name, outcome="impossible", text=lacking)
        if not_made:
            return Check(name=name, outcome="not_made", text=not_made)
        return Check(name=name, outcome="passed", text=passed)

    rules = settings.doubt
    watch = run.watch
    no_duct = _unless(settings.duct_temperature, "The rig does not give the duct's temperature.")
    no_co2 = _unless(settings.co2, "The rig measures no CO2.")
    yield check(
        "duct_heat",
        [reasons.TOO_LITTLE_HEAT, reasons.STAYS_HOT, reasons.TOO_MUCH_HEAT],
        "The heat release fits the heat that the duct's gas carried.",
        lacking=no_duct,
        not_made=_unless(rules.duct_heat, SWITCHED_OFF)
        or _unless(watch.warmed, "The duct warmed too little to hold the heat release against its temperature."),
    )
    yield check(
        "carbon",
        [reasons.CARBON],
        "The CO2 fits the oxygen that was consumed.",
        lacking=no_co2,
        not_made=_unless(rules.carbon and settings.checks_carbon, SWITCHED_OFF)
        or _unless(watch.carbon.judged, "The fire was too small to hold the oxygen against the CO2."),
    )
    yield check(
        "cold_duct",
        [reasons.COLD_DUCT],
        "The duct was never colder than the room.",
        lacking=no_duct,
        not_made=_unless(rules.cold_duct, SWITCHED_OFF),
    )
    yield check(
        "baseline_fire",
        [reasons.BASELINE_FIRE],
        "The baseline shows no sign of a fire.",
        lacking=no_co2,
        not_made=_unless(rules.baseline_co2, SWITCHED_OFF)
        or _unless("co2" in run.baseline.levels, "The baseline of CO2 was not measured.")
        or _unless(not run.baseline.foul, f"During the baseline {run.baseline.foul}."),
    )
    yield check(
        "analysers",
        [FROZEN, RAIL],
        "No analyser lost its noise, or rested at the end of a known range.",
        not_made=_unless(rules.frozen or rules.rail, SWITCHED_OFF),
    )
    yield check(
        "sample_flow",
        [reasons.NO_SAMPLE],
        "The sample kept flowing to the analysers.",
        lacking=_unless(
            settings.sample_flow, "The rig measures no sample flow, so a stopped pump shows only by the duct's heat."
        ),
        not_made=_unless(watch.sampled, "The sample flow was missing for part of the run."),
    )
    if settings.smoke:
        passed = "The light never rose above its baseline."
        yield check("light", [reasons.BRIGHT], passed, not_made=_unless(rules.light, SWITCHED_OFF))


def _unless(condition: object, sentence: str) -> str:
    return "" if condition else sentence


def _of_barometer(run: RunRecord, settings: HeatReleaseSettings) -> Check:
    if settings.analyser_pressure == "compensated":
        return Check(name="barometer", outcome="passed", text="The analysers compensate for the barometer.")
    if not settings.barometer:
        text = "The station reads no barometer, whose change would move an uncompensated oxygen analyser."
        return Check(name="barometer", outcome="impossible", text=text)
    if "pressure" not in run.baseline.conditions:
        return Check(name="barometer", outcome="not_made", text="The barometer had no reading at the baseline.")
    if settings.analyser_pressure == "partial":
        return Check(name="barometer", outcome="passed", text="The gases are corrected for the barometer's change.")
    return Check(name="barometer", outcome="passed", text="The barometer's change is in the uncertainty.")


def _of_peak(run: RunRecord, settings: HeatReleaseSettings) -> Check:
    if not run.peak.value:
        return Check(name="peak", outcome="not_made", text="The run has no peak.")
    if run.shape.on_flow_change:
        text = "The peak came as the exhaust flow changed, and may be only the analysers' lag behind it."
        return Check(name="peak", outcome="failed", text=text)
    analysers = f"analysers with a response time of {settings.response_time:g} s"
    if run.shape.is_narrow:
        return Check(name="peak", outcome="failed", text=f"The peak is too narrow for {analysers}, and so reads low.")
    return Check(name="peak", outcome="passed", text=f"The peak is wide enough for {analysers}.")


def _of_confirmation(run: RunRecord, settings: HeatReleaseSettings) -> Check:
    only = "Only a burner confirmation shows a leak of air into the sample line."
    if last := run.confirmed:
        outcome = "passed" if last.passed else "failed"
        text = f"The last burner confirmation, of {last.day}, {outcome}. {only}"
        return Check.model_validate({"name": "burner_confirmation", "outcome": outcome, "text": text})
    if settings.burner:
        return Check(name="burner_confirmation", outcome="not_made", text=f"No confirmation is on record. {only}")
    text = f"The rig has no burner, and no confirmation is on record. {only}"
    return Check(name="burner_confirmation", outcome="impossible", text=text)
