"""A specimen's results as the screen and the report show them."""

import math

from daq.methods.cone import mass as load_cell
from daq.methods.cone.settings import ConeSettings
from daq.methods.cone.specimen import Specimen
from daq.methods.cone.trace import BRIDGE, Result
from daq.stations import Check, Figure, Plot, Series, Summary
from drivers.quality import explain, flag_names
from drivers.units import unit

TITLE = "Cone calorimeter"
FIGURES = {  # the most wanted first: each with its label, its unit, and the input that it needs
    "peak": ("Peak heat release rate", "kW/m2", "hrr"),
    "mean_60": ("Mean over 60 s", "kW/m2", "hrr"),
    "mean_180": ("Mean over 180 s", "kW/m2", "hrr"),
    "mean_300": ("Mean over 300 s", "kW/m2", "hrr"),
    "marhe": ("MARHE", "kW/m2", "hrr"),
    "total_heat": ("Total heat released", "MJ/m2", "hrr"),
    "mass_lost": ("Mass lost", "g", "mass"),
    "heat_of_combustion": ("Effective heat of combustion", "MJ/kg", "mass"),
    "mlr_10_90": ("Mass loss rate, 10 to 90 %", "g/(m2 s)", "mass"),
    "total_smoke": ("Total smoke", "m2", "smoke"),
    "sea": ("Specific extinction area", "m2/kg", "smoke"),
    "mean": ("Mean to the end of the test", "kW/m2", "hrr"),
    "peak_mlr": ("Peak mass loss rate", "g/s", "mass"),
    "total_heat_clipped": ("Total heat, negative rates as zero", "MJ/m2", "hrr"),
    "total_smoke_clipped": ("Total smoke, negative rates as zero", "m2", "smoke"),
}
ENDS = {"setting": "as it was set", "mass_loss": "by the loss of mass", "stop": "with the last reading"}
FLAMING = 50e3  # W/m2, more than a specimen gives without a flame
REACTION = 10.0  # s, for which an operator may watch a flame before calling it ignition
HEATS = (1e6, 55e6)  # J/kg: no solid gives more, and none that burns gives less
SCALE_DRIFT = 5e-4  # kg
MOST_POINTS = 600


def summarise(specimen: Specimen, settings: ConeSettings, flame_out: float | None, is_open: bool) -> Summary:
    summary = Summary(title=TITLE, overall=True, status=_status(specimen), plots=_mass_plots(specimen))
    summary.data = {"bounds": {}, "end_by": specimen.end.by, **dict.fromkeys(FIGURES)}
    # No result means anything without these two, and a report's first page has room only for the first figures.
    if settings.irradiance:
        _add(summary, "irradiance", "Irradiance", "kW/m2", Result(settings.irradiance.value))
    _add(summary, "area", "Exposed area", "cm2", specimen.area)
    _add_time(summary, "ignition", "Time to ignition", specimen.ignition)
    for key, (label, shown, input) in FIGURES.items():
        if getattr(settings, input):
            _add(summary, key, label, shown, specimen.results.get(key))
    _add_time(summary, "peak_time", "Time of the peak", specimen.peak_time)
    _add_time(summary, "flame_out", "Time to flame-out", flame_out)
    _add_time(summary, "end", "End of the test", specimen.stop)
    if settings.initial_mass:
        _add(summary, "initial_mass", "Initial mass", "g", Result(settings.initial_mass.value))
        possible = _is_possible_residue(specimen, settings.initial_mass.value)
        _add(summary, "residue", "Residue", "g", _residue(specimen, settings.initial_mass.value) if possible else None)
    summary.checks = [_check_ignition(specimen), _check_mass(specimen, settings)]
    summary.notes = [_span(specimen, is_open), *_notes(specimen)]
    summary.data["flags"] = list(flag_names(specimen.hrr.flags_between(0.0, specimen.stop)))
    return summary


def _add(summary: Summary, key: str, label: str, shown: str, result: Result | None) -> None:
    figure = Figure(label=label, value=None, unit=shown)
    if result:
        scale = unit(shown).scale
        figure = Figure(label=label, value=result.value / scale, unit=shown, u=result.u / scale or None)
        figure.bound = result.bound
    summary.figures.append(figure)
    summary.data[key] = figure.value
    if figure.bound:
        summary.data["bounds"][key] = figure.bound


def _add_time(summary: Summary, key: str, label: str, seconds: float | None) -> None:
    _add(summary, key, label, "s", None if seconds is None else Result(round(seconds, 3)))


def _status(specimen: Specimen) -> str:
    parts = ["No ignition was noted" if specimen.ignition is None else f"Ignition at {specimen.ignition:.0f} s"]
    if peak := specimen.results.get("peak"):
        parts.append(f"peak {_at_least(peak)}{peak.value / 1e3:.0f} kW/m2 at {specimen.peak_time:.0f} s")
    if heat := specimen.results.get("total_heat"):
        parts.append(f"{_at_least(heat)}{heat.value / 1e6:.1f} MJ/m2 in all")
    return f"{'; '.join(parts)}."


def _at_least(result: Result) -> str:
    return "at least " if result.bound else ""


def _span(specimen: Specimen, is_open: bool) -> str:
    start = "the start of exposure" if specimen.ignition is None else f"ignition at {specimen.ignition:.0f} s"
    if is_open and (specimen.end.by == "stop" or specimen.cut_short):
        return f"The results so far count from {start}."
    if specimen.stop <= specimen.start:
        return f"The test ends at {specimen.stop:.0f} s, which leaves no results from {start}."
    if specimen.cut_short:
        return f"The results count from {start} to {specimen.stop:.0f} s, which is before the end of the test."
    return f"The results count from {start} to {specimen.stop:.0f} s, where the test ends {ENDS[specimen.end.by]}."


def _residue(specimen: Specimen, initial: float) -> Result | None:
    loss = specimen.mass and load_cell.lost(specimen.mass, 0.0, specimen.stop)
    return Result(initial - loss.value, loss.u) if loss else None


def _check_ignition(specimen: Specimen) -> Check:
    peak = specimen.results.get("peak")
    if specimen.ignition is not None:
        return _check_noted_in_time(specimen, specimen.ignition)
    if peak and peak.value > FLAMING:
        text = f"No ignition was noted, though the heat release reached {peak.value / 1000:.0f} kW/m2."
        return Check(name="ignition", outcome="failed", text=text)
    return Check(name="ignition", outcome="passed", text="No ignition was noted, and the heat release shows none.")


def _check_noted_in_time(specimen: Specimen, ignition: float) -> Check:
    """Results count from ignition, so a late press takes the first heat out of them, and perhaps the peak."""
    earlier = specimen.hrr.peak(0.0, ignition - REACTION)
    if earlier and (rate := earlier[0].over(specimen.area).value) > FLAMING:
        text = (
            f"Ignition was noted at {ignition:.0f} s, but the heat release was {rate / 1000:.0f} kW/m2 "
            f"at {earlier[1]:.0f} s. The results count only from the noted time."
        )
        return Check(name="ignition", outcome="failed", text=text)
    return Check(name="ignition", outcome="passed", text="The time of ignition was noted.")


def _check_mass(specimen: Specimen, settings: ConeSettings) -> Check:
    """A holder that touches the heater, or is taken off before the stop, gives a believable loss."""
    loss = specimen.results.get("mass_lost")
    heat = specimen.results.get("heat_of_combustion")
    if not settings.mass:
        return Check(name="mass", outcome="impossible", text="The rig has no load cell.")
    if not loss:
        return Check(name="mass", outcome="not_made", text="The load cell gave no reading at the start or the end.")
    if settings.initial_mass and not _is_possible_residue(specimen, settings.initial_mass.value):
        text = "The specimen gained mass, or lost more than it had. The holder may have been put on late, or lifted."
        return Check(name="mass", outcome="failed", text=text)
    if specimen.stop - specimen.start > 60 and _burnt(specimen) and not (heat and HEATS[0] < heat.value < HEATS[1]):
        text = "The loss of mass does not suit the heat released. The holder may touch something."
        return Check(name="mass", outcome="failed", text=text)
    return Check(name="mass", outcome="passed", text="The loss of mass suits the heat released.")


def _is_possible_residue(specimen: Specimen, initial: float) -> bool:
    residue = _residue(specimen, initial)
    margin = 0.02 * initial + SCALE_DRIFT
    return residue is None or -margin <= residue.value <= initial + margin


def _burnt(specimen: Specimen) -> bool:
    peak = specimen.results.get("peak")
    return bool(peak and peak.value > FLAMING and not peak.bound)


def _notes(specimen: Specimen) -> list[str]:
    notes = []
    for name, series in (("heat release", specimen.hrr), ("smoke", specimen.smoke), ("mass", specimen.mass)):
        if series is None:
            continue
        if missing := series.missing_between(0.0, specimen.stop):
            notes.append(f"The {name} is missing for {missing:g} s. Only holes of up to {BRIDGE:g} s are bridged.")
        if flags := series.flags_between(0.0, specimen.stop):
            notes.append(f"The {name}, for some of the test: {explain(flags)}.")
    return notes


def _mass_plots(specimen: Specimen) -> list[Plot]:
    """The heat release is a trend of the station's, and needs no plot here."""
    mass = specimen.mass
    if mass is None:
        return []
    kept = slice(None, None, math.ceil(len(mass.time) / MOST_POINTS))
    grams = [round(value, 3) if math.isfinite(value) else None for value in (1000 * mass.values[kept]).tolist()]
    series = Series(label="Load cell", x=mass.time[kept].round(3).tolist(), y=grams)
    return [Plot(title="Mass", x_label="Test time [s]", y_label="g", series=[series])]
