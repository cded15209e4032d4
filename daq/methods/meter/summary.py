"""What a meter gathers over one run, and its summary."""

from collections.abc import Mapping

from pydantic import Field

from daq.methods.meter.settings import MeterSettings
from daq.physics import meters
from daq.stations import FROZEN, RAIL, Check, Doubts, Figure, Moments, State, Summary
from drivers.sensors import Response


class RunStatistics(State):
    mass_flow: Moments = Field(default_factory=Moments)
    u: Moments = Field(default_factory=Moments)
    specimen_velocity: Moments = Field(default_factory=Moments)
    outside: int = 0
    missing: int = 0
    pulsating: int = 0


def misfit(settings: MeterSettings) -> str:
    device = settings.device
    found = device.misfits() if device and not settings.coefficient else []
    return f"The meter is outside ISO 5167 at any flow: {'; '.join(found)}." if found else ""


def summarise(settings: MeterSettings, run: RunStatistics, doubts: Doubts, sensors: Mapping[str, Response]) -> Summary:
    period = 1 / settings.rate
    u = run.u.mean or None
    velocity = run.specimen_velocity.mean
    data = {"mass_flow": run.mass_flow.mean, "u": u, "specimen_velocity": velocity}
    summary = Summary(title="Flow meter", data=data | {"outside_limits": run.outside * period})
    kind = "C factor" if settings.c else settings.type.replace("_", " ")
    if settings.taps:
        kind += f", {settings.taps} tappings"
    summary.figures.append(Figure(label="Meter", value=f"{settings.count} x {kind}".removeprefix("1 x ")))
    for label, length in (("Pipe", settings.pipe), ("Bore", settings.bore)):
        if length:
            summary.figures.append(
                Figure(label=label, value=1000 * length.value, unit="mm", u=length.u and 1000 * length.u)
            )
    if run.mass_flow.count:
        mean = Figure(label="Mean mass flow", value=run.mass_flow.mean, unit="kg/s", u=u)
        if doubts.channels(RAIL.code):
            mean.bound = "at_least"
        summary.figures.append(mean)
    if velocity is not None:
        summary.figures.append(Figure(label="Mean air velocity in the specimen", value=velocity, unit="m/s"))
    if found := misfit(settings):
        summary.notes.append(found)
    elif run.outside:
        summary.notes.append(f"The flow was outside the meter's limits of use for {run.outside * period:.0f} s.")
    if run.missing:
        summary.notes.append(f"The mass flow was missing for {run.missing * period:.1f} s of the run.")
    if settings.altitude is not None:
        summary.notes.append(f"The barometric pressure was estimated from the altitude, {settings.altitude:g} m.")
    if settings.type in meters.INLETS and not settings.coefficient:
        summary.notes.append("The inlet's coefficient is not verified against ISO 5801.")
    if run.pulsating:
        seconds = run.pulsating * period
        summary.notes.append(f"The flow pulsated for {seconds:.0f} s. ISO 5167 and EGOLF's method need a steady one.")
    if settings.dp:
        doubts.declare(summary)
        summary.checks = [_check_of_range(settings, doubts, sensors), _check_of_noise(settings, doubts)]
    return summary


def _check_of_range(settings: MeterSettings, doubts: Doubts, sensors: Mapping[str, Response]) -> Check:
    if clipped := doubts.channels(RAIL.code):
        return Check(name="rail", outcome="failed", text=f"{', '.join(clipped)} {RAIL.finding}.")
    assert settings.dp
    if not all(name in sensors and sensors[name].span for name in settings.dp.names):
        text = "The rig does not give the transducer's range, so clipping shows only as a loss of noise."
        return Check(name="rail", outcome="impossible", text=text)
    if not settings.doubt.rail:
        return Check(name="rail", outcome="not_made", text="The rig switches the check for clipping off.")
    return Check(name="rail", outcome="passed", text="The pressure difference stayed within its sensor's range.")


def _check_of_noise(settings: MeterSettings, doubts: Doubts) -> Check:
    if frozen := doubts.channels(FROZEN.code):
        return Check(name="frozen", outcome="failed", text=f"{', '.join(frozen)} {FROZEN.finding}.")
    if not settings.doubt.frozen:
        return Check(name="frozen", outcome="not_made", text="The rig switches the check for lost noise off.")
    return Check(name="frozen", outcome="passed", text="The pressure difference did not lose its noise.")
