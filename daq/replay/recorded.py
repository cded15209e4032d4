"""A recording through the pipeline again, with what an export needs to know beforehand."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from daq.export import Contents
from daq.export.recorded import Stretch, provenance
from daq.pipeline import Event, Pipeline, Results
from daq.pipeline.meta import describe
from daq.recording import Recording, replay
from daq.replay.comparison import differences, finding, releases
from daq.rig import Rig, parse_rig
from drivers.errors import InputError


class RecordingReplay(Stretch):
    """A replay with `rig`, or else with the rigs that were in force. Iterate once for the results.

    With the recorded rig, each run's results are compared with the recorded ones, and `notes` says how they fared.
    """

    def __init__(self, recording: Recording, rig: Rig | None = None, run: str | None = None) -> None:
        super().__init__(recording, run)
        self._rig = rig
        self._corrected = rig is not None and any(boot.rig_text != rig.text for boot in self.boots)
        metas = self._metas()
        self._releases = releases(self.boots, metas)
        replayed = {
            "replayed with": "another rig than the recorded one" if self._corrected else "the recorded rig",
            "recorded by": ", ".join(dict.fromkeys(boot.version for boot in self.boots)),
        }
        start = self.run.start if self.run else None
        self.contents = Contents(metas, self.about | provenance(metas) | replayed, start=start)

    def __iter__(self) -> Iterator[Results]:
        boots = {boot.boot for boot in self.boots}
        for results in replay(self.recording, self._rig, self.run):
            results.frames = [block for block in results.frames if block.boot in boots]
            if not self._corrected:
                results.events = [told for event in results.events for told in (*self._compared(event), event)]
            yield self.reached(results)
        self.progress = 1.0

    def _metas(self) -> list[dict[str, Any]]:
        described = {}
        for text in {boot.rig_text for boot in self.boots}:
            rig = self._rig or parse_rig(text, f"the rig recorded in {self.recording.folder}")
            described[text] = describe(Pipeline(rig, 0))
        metas = [described[boot.rig_text] | {"boot": boot.boot} for boot in self.boots]
        if any(boot.meta.get("simulated") for boot in self.boots):  # another rig does not make the samples real
            metas = [meta | {"simulated": True} for meta in metas]
        return metas

    def _compared(self, event: Event) -> list[Event]:
        """For the event that closes a run: one of kind `replay` if its results differ, and otherwise only a note."""
        if not event.closes_run:
            return []
        id = event.data["run"]["id"]
        try:
            recorded = self.recording.run(id).results
        except InputError:  # its manifest has been archived
            recorded = None
        if recorded is None:
            self.notes.append(f"Run {id} has no recorded results to compare with. {self._releases}")
            return []
        found = differences(recorded, event.data["results"])
        text = f"{finding(id, found)} {self._releases}"
        if not found:
            self.notes.append(text)
            return []
        return [Event(event.time, "replay", text, data={"differences": [asdict(difference) for difference in found]})]
