"""Who issues a report, and what the report says of that."""

import time
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field

from daq.archive import verify_run
from daq.recording import Recording
from daq.reports.findings import Findings
from drivers.errors import InputError

COMMAND_LINE = "command line"
LONGEST_NAME = 200


@dataclass(frozen=True)
class Issue:
    by: str
    route: str = COMMAND_LINE
    """Any other route has itself checked that the person may authorise."""
    time: int = field(default_factory=lambda: time.time_ns() // 1000)
    without_login: bool = False
    """Whether the laboratory has a users file, and the name was not checked against it."""

    def __post_init__(self) -> None:
        if not self.by.strip() or len(self.by) > LONGEST_NAME:
            raise InputError(f"say who issues the report, in at most {LONGEST_NAME} characters: --by NAME.")


def has_users(recording: Recording, runs: Sequence[Findings]) -> bool:
    """Whether the rig of one of the runs, or the last rig that recorded here, names a users file."""
    texts = {boot.rig_text for found in runs for boot in found.boots}
    texts.add(recording.segments()[-1].head.boot.rig_text)
    return any(tomllib.loads(text).get("web", {}).get("users_file") for text in texts)


def check_issuable(recording: Recording, found: Findings) -> None:
    """A run with a gap can be issued, since its report tells of the gap. One that was changed cannot."""
    run = found.run.id
    if found.recomputed:
        raise InputError("a report with --rig cannot be issued, since no record has that rig. Use fluedaq amend --rig.")
    if found.record.problems and (changed := verify_run(recording, run, holes=False)):
        raise InputError(f"the report of run {run} cannot be issued: {'; '.join(changed)}.")
    if found.record.revision != found.record.newest:
        raise InputError(f"only the newest revision of run {run} can be issued, and that is {found.record.newest}.")
