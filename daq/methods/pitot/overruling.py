"""The operator's word on a probe, which outranks the station's own."""

from pydantic import Field

from daq.methods.pitot.probes import ProbeModel
from daq.stations import Command, CommandRefused, Past, State, clock
from drivers.errors import suggest

MOST_NOTES = 100


class Overrule(Command):
    channel: str
    """The probe's name, or a channel that only this probe reads."""
    reason: str = Field(default="", max_length=500)
    """Why, for the report."""
    undo: bool = False
    """Leave the probe to the station's own judgement again."""


class ExcludeProbe(Overrule):
    """Leave out one of two probes until the run ends. The other carries on, corrected by the ratio's baseline."""


class TrustProbe(Overrule):
    """Take a probe for sound until the run ends, so that a ratio off its baseline is the other's fault."""


class Overruling(State):
    excluded: int | None = None
    trusted: list[int] = Field(default_factory=list)
    notes: list[str] = Field(default_factory=list)
    """Who said what in the open run, or the last."""
    in_force: list[str] = Field(default_factory=list)
    """The same of the word that holds now, which may have been given before a run."""

    def start_run(self) -> None:
        self.notes = self.in_force

    def stop_run(self) -> None:
        self.excluded = None
        self.trusted = []
        self.in_force = []

    def take(self, command: Overrule, probe: int) -> None:
        self.trusted = [each for each in self.trusted if each != probe]
        if self.excluded == probe:
            self.excluded = None
        if isinstance(command, ExcludeProbe) and not command.undo:
            self.excluded = probe
        elif not command.undo:
            self.trusted.append(probe)

    def left_out(self, suspect: int | None, parted: bool) -> int | None:
        if self.excluded is not None:
            return self.excluded
        if not parted or len(self.trusted) == 2:
            return None
        if self.trusted:
            return 1 - self.trusted[0]
        return suspect


def overrule(overruling: Overruling, command: Overrule, probes: list[ProbeModel], past: Past) -> str:
    place = _place(command.channel, probes)
    excludes = isinstance(command, ExcludeProbe)
    if excludes and not command.undo and overruling.excluded == 1 - place:
        raise CommandRefused(f"probe {probes[1 - place].name} is excluded, and one must be left. Undo that first.")
    overruling.take(command, place)
    done = "excluded" if excludes else "trusted"
    if command.undo:
        done = "handed back to the station's judgement"
    who = f" by {past.by}" if past.by else ""
    when = "before the run" if past.elapsed is None else f"at {clock(past.elapsed)}"
    why = f": {command.reason.rstrip('.')}" if command.reason else ""
    sentence = f"Probe {probes[place].name} was {done}{who} {when}{why}."
    overruling.in_force = [*overruling.in_force, sentence][-MOST_NOTES:]
    if past.run:
        overruling.notes = overruling.in_force
    return sentence


def _place(name: str, probes: list[ProbeModel]) -> int:
    names = [{model.name, *model.probe.dp.names, *model.probe.temperature.names} for model in probes]
    for place in (0, 1):
        if name in names[place] - names[1 - place]:
            return place
    raise CommandRefused(
        f"{name!r} names neither of the two probes alone. {suggest(name, sorted(names[0] ^ names[1]))}"
    )
