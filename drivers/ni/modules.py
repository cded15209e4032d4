"""How long NI's slow modules take to convert, which timing mode each is given, and what becomes of mains hum."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from drivers.errors import LinkError
from drivers.ni.settings import NiSettings

MAINS = (50.0, 60.0)  # Hz
SLOW_ALIAS = 0.5  # Hz; hum that is folded below this passes for a drift, and no mean removes it
HARMLESS_REPEAT = 0.05  # seconds for which a slow module may hold its value in a fast task
HARMLESS_OVERRUN = 1.05  # a scan this much longer than the period repeats one sample in twenty, which beats hum
REJECTED = {"high_resolution": MAINS, "best_50_hz_rejection": (50.0,), "best_60_hz_rejection": (60.0,)}


@dataclass(frozen=True)
class Converter:
    """The converter of a module that has timing modes."""

    seconds: Mapping[str, float]
    """One conversion, by mode."""
    in_turn: int = 16
    """How many channels it converts one after another, at most."""
    extra: int = 0
    """Further conversions in each scan: cold junctions, and the auto-zero."""

    def scan(self, mode: str, channels: int) -> float:
        """Seconds for all channels."""
        return (min(channels, self.in_turn) + self.extra) * self.seconds[mode]


def _modes(resolution: float, speed: float, at_50_hz: float = 0.0, at_60_hz: float = 0.0) -> dict[str, float]:
    modes = {"high_resolution": resolution, "high_speed": speed}
    if at_50_hz:
        modes |= {"best_50_hz_rejection": at_50_hz, "best_60_hz_rejection": at_60_hz}
    return modes


# From the NI 9144 User Guide, but for the 9208, which is unverified. The 9212's two rejection modes take 0.117 and
# 0.138 s, in an order that is not certain, so both count as the longer.
CONVERTERS = {
    "9208": Converter(_modes(0.052, 2e-3), extra=2),
    "9212": Converter(_modes(0.548, 0.0104, 0.138, 0.138), in_turn=1),
    "9213": Converter(_modes(0.055, 740e-6), extra=2),
    "9214": Converter(_modes(0.052, 735e-6), extra=4),
    "9217": Converter(_modes(0.2, 2.5e-3), in_turn=4),
    "9219": Converter(_modes(0.5, 0.01, 0.13, 0.11), in_turn=1),
}


@dataclass(frozen=True)
class Timing:
    """How one module converts."""

    module: str
    mode: str | None
    """None leaves the module as NI-DAQmx sets it."""
    scan: float = 0.0
    """Seconds for all its channels, where that is known."""
    quiet_scan: float = 0.0
    """The same in high resolution."""

    def describe(self, rate: float) -> str:
        """For the device's identity, such as `, high resolution`."""
        if not self.mode:
            return ""
        text = f", {self.mode.replace('_', ' ').replace('hz', 'Hz')}"
        if self.scan * rate > 1:
            text += f", {self.scan:.3g} s a scan, so {100 - 100 / (self.scan * rate):.0f} % of the samples are repeats"
        return text


def choose_timing(module: str, product: str, channels: int, settings: NiSettings) -> Timing:
    """A module that cannot keep up repeats old samples, and NI-DAQmx reports nothing. Raises `LinkError`."""
    converter = next((known for model, known in CONVERTERS.items() if model in product), None)
    mode: str = settings.adc_timing
    if converter is None:
        return Timing(module, None if mode == "auto" else mode)
    longest = HARMLESS_OVERRUN / settings.rate
    quiet_scan = converter.scan("high_resolution", channels)
    if mode == "auto":
        mode = "high_resolution" if quiet_scan <= longest else "high_speed"
    if mode not in converter.seconds:
        raise LinkError(f"{module} ({product}) has no adc_timing {mode}. It has {' and '.join(converter.seconds)}.")
    scan = converter.scan(mode, channels)
    if mode != "high_speed" and scan > max(longest, HARMLESS_REPEAT):
        raise LinkError(
            f"{module} ({product}) takes {scan:.2f} s a scan in {mode}, and would repeat old samples at "
            f"{settings.rate:g} Hz. Lower `rate`, or remove `adc_timing`."
        )
    return Timing(module, mode, scan, quiet_scan)


def folded_mains(rate: float) -> list[float]:
    """The mains frequencies that sampling at this rate turns into a slow offset."""
    return [mains for mains in MAINS if abs(mains - round(mains / rate) * rate) < SLOW_ALIAS]


def hum_warnings(timings: Sequence[Timing], settings: NiSettings, rate: float) -> list[str]:
    """What the modules let through of mains hum at `rate`, and the cure."""
    warnings = []
    hurried = [timing for timing in timings if timing.mode == "high_speed" and timing.quiet_scan]
    if hurried and settings.adc_timing == "auto":
        quiet_rate = HARMLESS_OVERRUN / max(timing.quiet_scan for timing in hurried)
        warnings.append(
            f'at {rate:g} Hz, adc_timing = "auto" takes high speed on {_names(hurried)}, which gives up the rejection '
            f"of mains hum. For high resolution, use a device of its own at {0.95 * quiet_rate:.2g} Hz or less."
        )
    exposed = {
        mains: [timing for timing in timings if mains not in REJECTED.get(timing.mode or "", ())]
        for mains in folded_mains(rate)
    }
    if frequencies := [f"{mains:g}" for mains, modules in exposed.items() if modules]:
        modules = [timing for found in exposed.values() for timing in found]
        warnings.append(
            f"sampling at {rate:g} Hz folds {' and '.join(frequencies)} Hz mains hum into a slow offset on "
            f"{_names(modules)}, unless the module filters it. No mean removes that. Sample voltages and currents "
            "at about 1 kHz, and thermocouples in high resolution."
        )
    return warnings


def _names(timings: Sequence[Timing]) -> str:
    return ", ".join(dict.fromkeys(timing.module for timing in timings))
