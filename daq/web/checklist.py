"""What should hold before a test. Nothing here stops a run from starting: the operator decides."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from daq.acquisition import Acquisition
from daq.rig import Channel
from daq.web.channels import can_zero, flagged_channels
from drivers.clock import SECOND

ZERO_LASTS = 24 * 3600
Check = tuple[str, bool, str]


def checklist(acquisition: Acquisition) -> list[dict[str, Any]]:
    checks = [*_instruments(acquisition), *_stations(acquisition), *_service(acquisition)]
    return [{"topic": topic, "ok": bool(ok), "text": text} for topic, ok, text in checks]


def _listed(names: Sequence[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")


def _none_of(topic: str, names: Sequence[str], good: str, bad: str) -> Check:
    return topic, not names, f"{bad}: {_listed(names)}." if names else good


def _rests_at_zero(channel: Channel) -> bool:
    """A pressure transducer whose range holds zero. A barometer or an analyser is not zeroed before each test."""
    response = channel.response
    if not can_zero(channel) or response.unit.name != "Pa":
        return False
    ends = sorted(end * response.gain + response.offset for end in response.usable)
    return response.curve is not None or ends[0] <= 0 <= ends[1]


def _instruments(acquisition: Acquisition) -> Iterator[Check]:
    rig = acquisition.rig
    readout = acquisition.readout
    now = acquisition.clock.now() / SECOND
    silent = [name for name, poller in acquisition.pollers.items() if not poller.connected]
    yield _none_of("Devices", silent, "Every device answers.", "Not answering")
    flagged = [name for name in flagged_channels(acquisition) if rig.channels[name].source not in silent]
    if flagged or not silent:
        yield _none_of("Channels", flagged, "Every channel has a sound value.", "Missing or flagged")
    if transducers := [name for name, channel in rig.channels.items() if _rests_at_zero(channel)]:
        taken = {name: times["zero"] for name, times in readout.zeros().items() if "zero" in times}
        old = [name for name in transducers if name not in taken or now - taken[name] > ZERO_LASTS]
        yield _none_of("Zeros", old, "Pressure transducers were zeroed within 24 h.", "Not zeroed within 24 h")
    if dates := [(name, item.calibration_due) for name, item in rig.instruments if item.calibration_due]:
        overdue = [name for name, due in dates if due < date.fromtimestamp(now)]
        yield _none_of("Calibration", overdue, "No calibration is overdue.", "Overdue")
    alarms = [name for name, state in readout.alarms.items() if state.active or state.shelved_until]
    yield _none_of("Alarms", alarms, "No alarm is active or shelved.", "Active or shelved")


def _stations(acquisition: Acquisition) -> Iterator[Check]:
    for name, station in acquisition.readout.stations.items():
        for ok, text in station.checklist():
            yield name, ok, text


def _service(acquisition: Acquisition) -> Iterator[Check]:
    reports = {name: report() for name, report in acquisition.health_of.items()}
    if (recording := reports.get("recording")) is None:
        yield "Disk", False, "Nothing is being recorded."
    elif error := recording.get("error"):
        yield "Disk", False, f"The recording is failing: {error}"
    elif (free := recording.get("free_bytes")) is not None:
        advice = " Make room before a test." if recording["low_disk"] else ""
        yield "Disk", not advice, f"Recording, with {free / 1e9:.1f} GB free.{advice}"
    if mirror := (recording or {}).get("mirror"):
        failing = f"The second copy is failing: {mirror['error']}"
        yield (
            "Mirror",
            not mirror["error"],
            failing if mirror["error"] else f"A second copy goes to {mirror['folder']}.",
        )
    if reports.get("rig", {}).get("differs"):
        yield "Rig", False, "The rig file has been edited, and the edit is not in force."
    if mqtt := reports.get("mqtt"):
        connected = mqtt["connected"]
        yield "Broker", connected, "The broker is connected." if connected else "The broker is not connected."
