"""All that users' programs can depend on, as lines of text. A later release may only add lines."""

import asyncio
import hashlib
import inspect
import json
import re
import tempfile
from importlib import import_module

import aiohttp
import aiomqtt
import typer

from daq.cli.app import build_app
from daq.pipeline.commands import COMMANDS
from daq.rig import load_rig
from daq.rig.examples import examples
from daq.rig.schema import rig_schema
from daq.service import Service
from drivers.plugins import load_plugin, registered
from drivers.quality import Flag
from simulators import Scenario, Simulation

PYTHON = ("daq", "daq.stations", "daq.recording", "drivers", "simulators")
OURS = ("daq", "drivers", "simulators")
ROUTES = (
    "/",
    "/healthz",
    "/metrics",
    "/api/state",
    "/api/meta",
    "/api/channels",
    "/api/history?source=exhaust",
    "/api/journal",
    "/api/runs",
    "/api/runs/last",
)


def interface():
    return {*command_line(), *rig_keys(), *operators_commands(), *outputs(), *flags(), *python(), *asyncio.run(live())}


def command_line(command=None, path="fluedaq"):
    command = command or typer.main.get_command(build_app())
    yield f"command {path}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for position in range(len(arguments)):
        yield f"command {path} argument {position + 1}"
    for option in command.params:
        if option not in arguments:
            yield from (f"command {path} {flag}" for flag in (*option.opts, *option.secondary_opts))
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_line(inner, f"{path} {name}")


def keys(node, schema, path, within=()):
    """Every key path and listed choice of a JSON Schema."""
    if not isinstance(node, dict):
        return
    if "$ref" in node and node["$ref"] not in within:
        yield from keys(schema["$defs"][node["$ref"].rpartition("/")[2]], schema, path, (*within, node["$ref"]))
    choices = node.get("enum", [node["const"]] if "const" in node else [])
    yield from (f"{path} = {choice}" for choice in choices)
    for key, inner in node.get("properties", {}).items():
        yield f"{path}.{key}"
        yield from keys(inner, schema, f"{path}.{key}", within)
    for inner in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ()), node.get("then")):
        yield from keys(inner, schema, path, within)
    for inner in (node.get("additionalProperties"), node.get("items")):
        yield from keys(inner, schema, f"{path}.*", within)


def keys_of(model, path):
    schema = model.model_json_schema()
    return keys(schema, schema, path)


def rig_keys():
    schema = rig_schema()
    yield from keys(schema, schema, "key rig")
    yield from keys_of(Scenario, "key scenario")
    for name in registered("methods"):
        yield from keys_of(load_plugin("methods", name).settings_model, f"key method {name}")
    for name in registered("drivers"):
        yield from keys_of(load_plugin("drivers", name).settings_model, f"key driver {name}")
        yield from keys_of(load_plugin("drivers", name).input_model, f"key input {name}")


def operators_commands():
    owners = {"rig": COMMANDS} | {name: load_plugin("methods", name).commands for name in registered("methods")}
    for owner, commands in owners.items():
        for name, model in commands.items():
            yield f"operator {owner} {name}"
            yield from keys_of(model, f"operator {owner} {name}")


def outputs():
    for name, file in examples().items():
        yield f"example {name}"
        rig = load_rig(file)
        for station, plan in rig.stations.items():
            method = plan.settings.method
            yield from (f"output {method} {key} in {output.unit}" for key, output in plan.outputs.items())
            yield from (f"alarm {method} {key}" for key in rig.build_station(station).alarms())


def digests(jsonl):
    """By source, the SHA-256 of every frame in an export."""
    found = {}
    for line in map(json.loads, jsonl.read_text("utf-8").splitlines()):
        if "values" in line and "seq" in line:
            frame = [line[key] for key in ("time", "elapsed", "values", "u", "flags")]
            found.setdefault(line["source"], hashlib.sha256()).update(json.dumps(frame, sort_keys=True).encode())
    return {source: digest.hexdigest() for source, digest in found.items()}


def flags():
    return (f"flag {flag.name.lower()} = {flag.value}" for flag in Flag)


def parameters(path, function):
    yield f"python {path}"
    try:
        listed = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for position, parameter in enumerate(listed):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        if not parameter.name.startswith("_"):
            yield f"python {path}({parameter.name} at {place})"
        if parameter.default is not parameter.empty:
            yield f"python {path}({parameter.name} is optional)"


def members(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith(OURS)]
    names = {name for base in own for name in (*vars(base), *vars(base).get("__annotations__", ()))}
    for name in names:
        if name.startswith(("_", "model_")):
            continue
        member = getattr(kind, name, None)
        yield from parameters(f"{path}.{name}", member if inspect.isfunction(member) else None)
    yield from parameters(path, kind.__init__ if any("__init__" in vars(base) for base in own) else None)


def python():
    for name in PYTHON:
        module = import_module(name)
        for public in module.__all__:
            item = getattr(module, public)
            yield f"python {name}.{public}"
            if inspect.isclass(item):
                yield from members(f"{name}.{public}", item)
            elif inspect.isfunction(item):
                yield from parameters(f"{name}.{public}", item)


def shape(path, value, depth):
    yield path
    if isinstance(value, list) and value:
        yield from shape(path, value[0], depth)
    if isinstance(value, dict) and depth:
        for key, inner in value.items():
            yield from shape(f"{path} {key}", inner, depth - 1)


async def live():
    """The topics and routes of the hood, from a real service."""
    lines = set()
    with tempfile.TemporaryDirectory() as folder:
        async with Simulation(load_rig(examples()["hood"])) as simulation:
            rig = simulation.rig(mqtt=None, web={"listen": "127.0.0.1:0"}, recording={"folder": folder})
            async with Service(rig, simulation.clock) as service, asyncio.timeout(120):
                lines |= await topics(service)
                lines |= await routes(service)
    return lines


async def topics(service):
    lines = set()
    wanted = {"status", "meta", "health", "events", "stations/exhaust", "devices/io", "alarms/exhaust.ratio"}
    host, port = service.broker_url.removeprefix("mqtt://").split(":")
    async with aiomqtt.Client(host, int(port)) as client:
        await client.subscribe("fluedaq/hood/#", qos=1)
        async for message in client.messages:
            topic = message.topic.value.removeprefix("fluedaq/hood/")
            if topic in wanted:
                wanted.remove(topic)
                lines |= set(shape(f"topic {topic}", json.loads(message.payload), 1))
            if wanted == {"events"} and not service.acquisition.pipeline.run:
                service.acquisition.command({"command": "start"})
            if not wanted:
                break
    return lines


async def routes(service):
    lines = set()
    async with aiohttp.ClientSession(service.web_url) as session:
        while (await session.get("/api/runs/last")).status != 200:
            await asyncio.sleep(0.1)
        for route in ROUTES:
            reply = await session.get(route)
            body = await reply.json() if reply.content_type == "application/json" else None
            lines |= set(shape(f"route GET {route} {reply.status}", body, 1))
        reply = await session.post("/api/commands", json={"command": "mark", "text": "Seen"})
        lines |= set(shape(f"route POST /api/commands {reply.status}", await reply.json(), 1))
        metrics = await (await session.get("/metrics")).text()
        lines |= {f"metric {name}" for name in re.findall(r"^(fluedaq_\w+)", metrics, re.MULTILINE)}
    return lines
