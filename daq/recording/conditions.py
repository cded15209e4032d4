"""The recording's alarms that last as long as their cause."""

from pathlib import Path

from daq.acquisition import Acquisition
from daq.recording.disk import reason_of
from daq.recording.mirror import Mirror
from drivers.errors import InputError

MIRROR_PATIENCE = 10.0  # seconds for which copying may fail


def of_writing(acquisition: Acquisition, folder: Path, error: Exception | None) -> None:
    if error is None:
        acquisition.condition("recording", False, "Recording works.")
        return
    message = f"Recording in {folder} is failing: {reason_of(error)}."
    if isinstance(error, PermissionError):
        message += " Check the permissions, and have virus scanners leave the folder alone."
    elif not isinstance(error, InputError):  # which has its own advice
        message += " Free some space, or check the disk."
    acquisition.condition("recording", True, message)


def of_space(acquisition: Acquisition, folder: Path, free: int, least: int) -> None:
    message = f"The disk of {folder} has {free / 1e9:.2f} GB free."
    if free < least:
        acquisition.condition("disk", True, f"{message} Move old runs to another disk.", "medium")
    elif free > 1.1 * least:
        acquisition.condition("disk", False, message)


def of_mirror(acquisition: Acquisition, mirror: Mirror | None, within: float) -> None:
    if mirror is None:
        acquisition.condition("mirror", False, "The rig has no mirror.")
        return
    error = mirror.error
    if error and mirror.behind > min(within, MIRROR_PATIENCE):
        message = f"The mirror in {mirror.target} is falling behind: {error}. The recording itself goes on."
        acquisition.condition("mirror", True, message, "medium")
    elif mirror.behind > within:
        message = f"The mirror in {mirror.target} is {mirror.behind:.0f} s behind. Check its disk and the network."
        acquisition.condition("mirror", True, message, "medium")
    elif mirror.has_been_whole:
        acquisition.condition("mirror", False, f"The mirror in {mirror.target} is up to date.")


def of_place(acquisition: Acquisition, folder: Path, unfit: str | None) -> None:
    if unfit:
        advice = "Record on a local disk, and give this place as the mirror."
        message = f"The recording's folder {folder} is {unfit}, where its open file can be damaged. {advice}"
        acquisition.condition("folder", True, message, "low")
    else:
        acquisition.condition("folder", False, f"The recording's folder {folder} is on a local disk.")
