"""Takes up where the last service in a folder left off, however that one ended."""

from dataclasses import replace
from pathlib import Path

from daq.pipeline import Event, Pipeline, checkpoint
from daq.recording import dating
from daq.recording.checkpoints import redated
from daq.recording.coverage import Hole
from daq.recording.dating import Step
from daq.recording.format import in_words
from daq.recording.last_state import LastState, last_state, unsealed_runs
from daq.recording.listing import list_segments
from daq.recording.notices import CLOCK_SET_BACK, DATA_LOST
from daq.rig import Rig
from drivers.clock import SECOND, Clock, PcClock

SHORT_GAP = 2.0  # seconds that an orderly restart may cost a run without an alarm


def recover(folder: Path, rig: Rig, clock: Clock, boot: str) -> tuple[Pipeline, str | None]:
    """A pipeline that starts now with the recorded state, and the file in which that state ended.

    A `PcClock` is set to the PC's time, unless a run is open. The pipeline's first events say what was found.
    """
    last = last_state(folder, rig)
    step = _set_clock(folder, clock, last)
    if step is None:
        clock.not_before(last.end + 2)
    elif last.checkpoint:
        last.checkpoint = redated(last.checkpoint, last.end, step.by)
        clock.not_before(last.end + step.by + 2)
    now = clock.now()
    pipeline = Pipeline(rig, now, boot)
    if last.checkpoint:
        checkpoint.restore(pipeline, last.checkpoint)
        _resume(pipeline, now, last, step)
    elif last.lost_from is not None and last.lost_from < now:
        pipeline.tell(Hole(last.lost_from, now - 1).event())
    pipeline.operator.taken = dating.ids_ahead(folder, now)
    if step:
        _tell_of_step(folder, step, now, last)
    for finding in last.findings:
        pipeline.tell(replace(finding, time=now, elapsed=pipeline.operator.elapsed(now)))
    return pipeline, None if step else last.file


def _set_clock(folder: Path, clock: Clock, last: LastState) -> Step | None:
    if not isinstance(clock, PcClock):
        return None
    if last.in_a_run or any(run.stop for run in unsealed_runs(folder)):
        dating.keep_time(folder, clock)
        return None
    return dating.correct(folder, clock, last.end)


def _resume(pipeline: Pipeline, now: int, last: LastState, step: Step | None) -> None:
    """Resume, and say of the gap what the pipeline cannot know."""
    pipeline.resume(now)
    said = pipeline.advance(pipeline.now)
    pipeline.board.changes += said.alarms
    for event in said.events:
        if event.kind != "gap" or event.source is not None:
            pipeline.tell(event)
        elif step is None or step.measured:
            pipeline.tell(_explained(event, last))


def _explained(gap: Event, last: LastState) -> Event:
    seconds = gap.data["seconds"]
    if last.damaged:
        text = f"The recording lacks {seconds:.1f} s: a file was damaged, and then the service was down."
        gap = replace(gap, text=text)
    if last.damaged or (last.in_a_run and (last.crashed or seconds > SHORT_GAP)):
        gap = replace(gap, data=gap.data | {"raises": DATA_LOST})
    return gap


def _tell_of_step(folder: Path, step: Step, now: int, last: LastState) -> None:
    # The event accounts for the time between the last file and the gap, so that no reader takes it for a hole.
    until = last.end + step.by if step.measured and last.checkpoint else now
    reached = until
    if earlier := list_segments(folder):
        reached = min(until, dating.end_of(earlier[-1]))
    span = {"from": reached / SECOND, "seconds": (until - reached) / SECOND}
    if step.measured:
        direction = "forward" if step.by > 0 else "back"
        text = f"The service's clock was set {direction} by {abs(step.by) / SECOND:.1f} s, to the PC's."
        last.tell("clock", text, step=step.by / SECOND, **span)
    else:
        text = (
            f"The recording reaches to {in_words(last.end)}, and the PC's clock says {in_words(now)}. New data are "
            "dated by the PC: check that its clock is right. Runs that are dated later are kept, and read by their ids."
        )
        last.tell("clock", text, raises=CLOCK_SET_BACK, **span)
