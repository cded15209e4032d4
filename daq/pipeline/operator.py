"""Reads an operator's command and carries it out."""

import copy
from collections.abc import Mapping
from dataclasses import asdict, fields
from datetime import UTC, datetime
from typing import Any

from daq.alarms import AlarmBoard
from daq.pipeline import commands
from daq.pipeline.arming import Arming
from daq.pipeline.results import Event
from daq.pipeline.runner import Runner
from daq.pipeline.zeroing import Zeros
from daq.rig import Rig
from daq.rig.problems import validated
from daq.rig.run_settings import check_settings, named_like_settings
from daq.stations import Command, CommandRefused, Run
from drivers.clock import SECOND, micros
from drivers.errors import suggest

ORIGIN = "_origin"
"""The key under which a recorded command says who gave it, and by which route. The service fills it in."""


class Operator:
    def __init__(self, rig: Rig, runners: Mapping[str, Runner], board: AlarmBoard, zeros: Zeros) -> None:
        self._rig = rig
        self._runners = runners
        self._board = board
        self._zeros = zeros
        self.arming = Arming(rig)
        self.runs: list[Run] = []
        """The open run, and stopped ones whose end a lagging station has yet to pass."""
        self.closed: Run | None = None
        """The last run that every station has passed."""
        self.taken: list[str] = []
        """Ids that a new run must not get. After the clock was set back, earlier runs may hold those to come."""

    @property
    def run(self) -> Run | None:
        """The open run."""
        if self.runs and self.runs[-1].stop is None:
            return self.runs[-1]
        return None

    def elapsed(self, now: int) -> float | None:
        return (now - self.run.start) / SECOND if self.run else None

    def snapshot(self) -> dict[str, Any]:
        closed = self.closed and asdict(self.closed)
        runs = [asdict(run) for run in self.runs]
        return {"runs": runs, "closed": closed, "armed": self.arming.command, "taken": self.taken}

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.runs[:] = [_stored_run(run) for run in saved["runs"]]
        self.closed = saved["closed"] and _stored_run(saved["closed"])
        self.taken = saved.get("taken", [])
        self.arming.restore(saved.get("armed"))

    def execute(self, given: object, now: int) -> list[Event]:
        """The command's own event, and then any that a method adds."""
        if not isinstance(given, Mapping) or not isinstance(name := given.get("command"), str):
            raise CommandRefused('a command is an object such as {"command": "mark", "text": "..."}.')
        origin = validated(commands.Origin, given.get(ORIGIN, {}), name)
        as_given = {key: value for key, value in given.items() if key != ORIGIN}
        arguments = {key: value for key, value in as_given.items() if key != "command"}
        data = {"command": as_given, **origin.model_dump(exclude_defaults=True, exclude={"run"})}
        elapsed = self.elapsed(now)
        if name not in commands.COMMANDS:
            runner = self._addressed(name, arguments.pop("station", None), arguments.get("channel"))
            command = validated(runner.commands[name], arguments, name)
            text, told = runner.execute(command, self.run, now, origin.by)
            return [Event(now, name, text, runner.name, elapsed, data), *told]
        command = validated(commands.COMMANDS[name], arguments, name)
        if isinstance(command, commands.Arm):
            text = self._arm(command, origin)
        elif isinstance(command, commands.Start):
            text = self._start(command, origin, now)
            data |= self._about_the_start()
            elapsed = 0.0
        elif isinstance(command, commands.Stop):
            text = self._stop(now)
            data["run"] = self.runs[-1].payload()
        else:
            text = self._other(command, now)
        if isinstance(command, commands.Start) and (warnings := self._warnings(command)):
            text = " ".join([text, *warnings])
            data["warnings"] = warnings
        return [Event(now, name, text, None, elapsed, data)]

    def _addressed(self, name: str, station: object, channel: object) -> Runner:
        able = {key: runner for key, runner in self._runners.items() if name in runner.commands}
        if not able:
            of_stations = [known for runner in self._runners.values() for known in runner.commands]
            raise CommandRefused(f"there is no command {name!r}. {suggest(name, [*commands.COMMANDS, *of_stations])}")
        reading = [runner for runner in able.values() if runner.inputs.reads(str(channel))]
        meant = reading or list(able.values())
        if station is None and len(meant) == 1:
            return meant[0]
        if not isinstance(station, str) or station not in able:
            raise CommandRefused(f"{name} needs the station that it is for. {suggest(str(station or ''), able)}")
        return able[station]

    def _other(self, command: Command, now: int) -> str:
        match command:
            case commands.Mark():
                return command.text
            case commands.Zero() | commands.Span() | commands.Unzero():
                done = self._zeros.execute(command, now)
                for runner in self._runners.values():
                    runner.corrected(command.channel, now)
                return done
            case commands.Ack():
                names = self._board.acknowledge(command.alarm, now)
                return f"Acknowledged {', '.join(names)}." if names else "Nothing needed acknowledging."
            case commands.Shelve():
                self._board.shelve(command.alarm, now + micros(command.duration), now)
                return f"Shelved {command.alarm} for {command.duration / 60:g} min. {command.reason}".strip()
            case commands.Unshelve():
                self._board.unshelve(command.alarm, now)
                return f"Unshelved {command.alarm}."
            case commands.Disarm():
                return self.arming.disarm()
        assert isinstance(command, commands.Reload)
        return "The edited rig file is being taken up."

    def _check_start(self, command: commands.Start) -> None:
        if self.run:
            raise CommandRefused(f"run {self.run.id} is open. Stop it first.")
        check_settings(self._rig, command.settings)

    def _arm(self, command: commands.Arm, origin: commands.Origin) -> str:
        self._check_start(command)
        start = {"command": "start", **command.model_dump(exclude_defaults=True)}
        return self.arming.arm(start | {ORIGIN: {"by": origin.by, "route": "condition"}})

    def _start(self, command: commands.Start, origin: commands.Origin, now: int) -> str:
        self._check_start(command)
        id = origin.run or self._new_id(now)
        operator = command.operator or origin.by
        self.runs.append(Run(id, now, None, command.specimen, operator, dict(command.fields), dict(command.settings)))
        self.arming.restore(None)
        return f"Run {id} started."

    def _new_id(self, now: int) -> str:
        """The time of the start, and a number if another run began in the same second."""
        stamp = datetime.fromtimestamp(max(0, now // SECOND), UTC).strftime("%Y%m%d-%H%M%S")
        last = self.runs[-1] if self.runs else self.closed
        used = [*self.taken, last.id] if last else self.taken
        numbers = [int(id[len(stamp) + 1 :] or 1) for id in used if id.startswith(stamp)]
        return f"{stamp}-{max(numbers) + 1}" if numbers else stamp

    def _about_the_start(self) -> dict[str, Any]:
        """The run, and what a report cannot learn from the run's own stretch of the recording."""
        active = {name: state.payload() for name, state in self._board.states.items() if state.active}
        return {"run": self.runs[-1].payload(), "active_alarms": active, "zeros": copy.deepcopy(self._zeros.points)}

    def _warnings(self, command: commands.Start) -> list[str]:
        return [
            f"The field {field!r} is only text for the report. To change the calculation, give the setting {setting}."
            for field, setting in named_like_settings(self._rig, command.fields)
        ]

    def _stop(self, now: int) -> str:
        if not (run := self.run):
            raise CommandRefused("no run is open.")
        run.stop = now
        return f"Run {run.id} stopped after {(now - run.start) / SECOND:.1f} s."


def _stored_run(saved: Mapping[str, Any]) -> Run:
    return Run(**{field.name: saved[field.name] for field in fields(Run) if field.name in saved})
