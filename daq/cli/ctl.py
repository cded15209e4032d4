"""`fluedaq ctl`. The service checks every command, so that it is refused alike however it is sent."""

import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from daq.cli.pairs import Fields, RunSettings, read_pairs, read_settings, read_values
from daq.cli.remote import DEFAULT_URL, Remote, printable
from drivers.errors import InputError

HELP = """Send an operator's command to a running service.

Any other word is sent as a station's command, with KEY=VALUE arguments: `fluedaq ctl point station=valve`.
If the service needs a token, put it in the environment variable FLUEDAQ_TOKEN. If it has users, give --user:
your secret is asked for, or taken from FLUEDAQ_SECRET.
"""

Url = Annotated[str | None, typer.Option(help=f"The service; by default FLUEDAQ_URL, or {DEFAULT_URL}.")]
RigFile = Annotated[Path | None, typer.Option("--rig", help="Take the address and token from this rig file.")]
CaFile = Annotated[Path | None, typer.Option(help="The authority that signed the service's certificate.")]
User = Annotated[str | None, typer.Option(help="Who you are, where the service has users; by default FLUEDAQ_USER.")]
Specimen = Annotated[str | None, typer.Option(help="What is tested.")]
Operator = Annotated[str | None, typer.Option(help="Who runs the test.")]
Json = Annotated[bool, typer.Option("--json", help="Print the service's reply as it is.")]
Channel = Annotated[str, typer.Argument(help="The channel.")]
Alarm = Annotated[str, typer.Argument(help="The alarm's name.")]
Station = Annotated[str | None, typer.Option(help="The station, if several take this command.")]
Pairs = Annotated[list[str] | None, typer.Argument(metavar="[KEY=VALUE]...")]
Context = typer.Context


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Moves the options that all commands share to the front, so that they may be written anywhere."""
        shared = []
        rest = []
        words = iter(args)
        for word in words:
            if word == "--":
                rest += [word, *words]
            elif word in ("--url", "--rig", "--ca-file", "--user"):
                if (value := next(words, None)) is None:
                    raise InputError(f"{word} needs a value.")
                shared += [word, value]
            elif word == "--json" or word.startswith(("--url=", "--rig=", "--ca-file=", "--user=")):
                shared.append(word)
            else:
                rest.append(word)
        if rest and not rest[0].startswith("-") and rest[0] not in self.commands:
            rest.insert(0, "send")
        return super().parse_args(ctx, shared + rest)


app = typer.Typer(cls=_Commands, help=HELP, no_args_is_help=True, rich_markup_mode=None)


@app.callback()
def _address(
    context: Context, url: Url = None, rig: RigFile = None, ca_file: CaFile = None, user: User = None, raw: Json = False
) -> None:
    context.obj = cache(lambda: Remote.find(url, rig, ca_file, user)), raw


def _send(context: Context, command: str, arguments: dict[str, Any]) -> None:
    remote, raw = context.obj
    reply = remote().command(
        {key: value for key, value in arguments.items() if value is not None} | {"command": command}
    )
    print(json.dumps(reply) if raw else printable(str(reply.get("text", ""))))


def _begin(
    context: Context,
    command: str,
    specimen: str | None,
    operator: str | None,
    fields: list[str] | None,
    settings: list[str] | None,
) -> None:
    labels = {"specimen": specimen, "operator": operator, "fields": read_pairs(fields) or None}
    _send(context, command, labels | {"settings": read_settings(settings) or None})


@app.command()
def start(
    context: Context,
    specimen: Specimen = None,
    operator: Operator = None,
    field: Fields = None,
    settings: RunSettings = None,
) -> None:
    """Start a run."""
    _begin(context, "start", specimen, operator, field, settings)


@app.command()
def arm(
    context: Context,
    specimen: Specimen = None,
    operator: Operator = None,
    field: Fields = None,
    settings: RunSettings = None,
) -> None:
    """Start a run as soon as the rig's start_when is met."""
    _begin(context, "arm", specimen, operator, field, settings)


@app.command()
def disarm(context: Context) -> None:
    """Stop waiting for the rig's start_when."""
    _send(context, "disarm", {})


@app.command()
def reload(
    context: Context,
    preview: Annotated[bool, typer.Option("--preview", help="Only show what would change.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask, even at a terminal.")] = False,
) -> None:
    """Show what has changed in the rig file, and take it up."""
    remote, raw = context.obj
    shown = remote().command({"command": "reload", "preview": True})
    if preview or not raw:
        print(json.dumps(shown) if raw else printable(shown["text"]))
    if preview or (not raw and not shown["differs"]):
        return
    if not yes and sys.stdin and sys.stdin.isatty() and not typer.confirm("Take it up?", err=True):
        raise typer.Exit(2)
    _send(context, "reload", {"hash": shown["hash"]})


@app.command()
def stop(context: Context) -> None:
    """Stop the run."""
    _send(context, "stop", {})


@app.command()
def mark(context: Context, text: Annotated[list[str], typer.Argument(help="What was seen.")]) -> None:
    """Note an observation."""
    _send(context, "mark", {"text": " ".join(text)})


@app.command()
def zero(
    context: Context,
    channel: Channel,
    value: Annotated[str | None, typer.Option(help="What it should read, if that is not zero.")] = None,
) -> None:
    """Take a channel's present reading as its zero."""
    _send(context, "zero", {"channel": channel, "value": value})


@app.command()
def span(
    context: Context, channel: Channel, value: Annotated[list[str], typer.Argument(help="Such as 20.95 %.")]
) -> None:
    """Take a channel's present reading as that of a reference."""
    _send(context, "span", {"channel": channel, "value": " ".join(value)})


@app.command()
def unzero(context: Context, channel: Channel) -> None:
    """Forget a channel's zero and span."""
    _send(context, "unzero", {"channel": channel})


@app.command()
def ack(context: Context, alarm: Annotated[str | None, typer.Argument(help="By default all.")] = None) -> None:
    """Acknowledge an alarm."""
    _send(context, "ack", {"alarm": alarm})


@app.command()
def shelve(
    context: Context,
    alarm: Alarm,
    duration: Annotated[str | None, typer.Option(help="By default 30 min, and at most 24 h.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why, for the journal.")] = None,
) -> None:
    """Silence an alarm for a time."""
    _send(context, "shelve", {"alarm": alarm, "duration": duration, "reason": reason})


@app.command()
def unshelve(context: Context, alarm: Alarm) -> None:
    """End an alarm's shelving."""
    _send(context, "unshelve", {"alarm": alarm})


@app.command()
def baseline(
    context: Context,
    name: Annotated[str, typer.Argument(help="From the rig file, or learned.")],
    station: Station = None,
) -> None:
    """Select a ratio baseline."""
    _send(context, "baseline", {"name": name, "station": station})


@app.command()
def learn(
    context: Context,
    name: Annotated[str | None, typer.Argument(help="What to call it; by default `learned`.")] = None,
    duration: Annotated[str | None, typer.Option(help="How long to average; by default 60 s.")] = None,
    station: Station = None,
) -> None:
    """Learn a ratio baseline from the coming flow."""
    _send(context, "learn", {"name": name, "duration": duration, "station": station})


@app.command()
def send(
    context: Context,
    command: Annotated[str, typer.Argument(help="Its name.")],
    pairs: Pairs = None,
    station: Station = None,
) -> None:
    """Send any command. A value in [ ] or { } is read as JSON."""
    _send(context, command, {"station": station} | read_values(pairs))


@app.command()
def status(context: Context) -> None:
    """Show the run, devices, recording, broker and alarms."""
    remote, raw = context.obj
    state = remote().state()
    for line in [json.dumps(state)] if raw else _status(state):
        print(printable(line))


def _status(state: dict[str, Any]) -> Iterator[str]:
    if run := state["run"]:
        yield f"Run {run['id']} has been open for {state['time'] - run['start']:.0f} s. {run['specimen']}".rstrip()
    elif armed := state.get("armed"):
        yield f"A run is armed, and starts when {armed['when']}."
    else:
        yield "No run is open."
    if state["service"].get("rig", {}).get("differs"):
        yield "The rig file differs from the one in force. `fluedaq ctl reload` takes it up."
    for name, device in state["health"].items():
        down = f"NOT ANSWERING: {device['last_error'] or 'no reply yet'}"
        yield f"Device {name}: " + (
            f"{device['rate']:.4g} Hz, {device['errors']} errors" if device["connected"] else down
        )
        yield from (f"Device {name}: warning: {warning}" for warning in device.get("warnings", ()))
    recording = state["service"]["recording"]
    broker = state["service"]["mqtt"]
    room = f"{(recording['free_bytes'] or 0) / 1e9:.1f} GB free"
    yield f"Recording {recording['folder']}: " + (room if recording["ok"] else f"FAILING: {recording['error']}")
    link = "connected" if broker["connected"] else f"NOT CONNECTED: {broker['last_error']}"
    owed = f", {broker['backlog_seconds']:.0f} s held back" if broker["backlog_seconds"] else ""
    yield f"Broker {broker['url']}: {link}{owed}"
    alarms = {name: a for name, a in state["alarms"].items() if a["state"] not in ("normal", "suppressed")}
    yield from [f"Alarm {name} is {a['state']}: {a['message']}" for name, a in alarms.items()] or ["No alarms."]
