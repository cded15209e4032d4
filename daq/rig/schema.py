"""The rig file as a JSON Schema, for editors. It covers the drivers and methods that are installed."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from daq.rig.channel import ChannelSettings, ColumnInput
from daq.rig.top_level import RigFile, Shorthand
from daq.rig.watches import LimitSettings, RedundantSettings
from drivers.plugins import load_plugin, registered


def rig_schema() -> dict[str, Any]:
    drivers = {name: load_plugin("drivers", name) for name in sorted(registered("drivers"))}
    methods = {name: load_plugin("methods", name).settings_model for name in sorted(registered("methods"))}
    devices = {name: driver.settings_model for name, driver in drivers.items()}
    inputs = [ColumnInput, *dict.fromkeys(driver.input_model for driver in drivers.values())]
    models = [
        RigFile,
        Shorthand,
        ChannelSettings,
        LimitSettings,
        RedundantSettings,
        *devices.values(),
        *inputs,
        *methods.values(),
    ]
    references, schema = models_json_schema([(model, "validation") for model in dict.fromkeys(models)])

    def refer(model: type[BaseModel]) -> dict[str, Any]:
        return references[model, "validation"]

    def chosen_by(key: str, choices: dict[str, type[BaseModel]]) -> dict[str, Any]:
        cases = [{"if": {"properties": {key: {"const": name}}}, "then": refer(m)} for name, m in choices.items()]
        return {"properties": {key: {"enum": list(choices)}}, "required": [key], "allOf": cases}

    definitions = schema["$defs"]
    top = definitions.pop(RigFile.__name__)
    top["properties"] |= definitions.pop(Shorthand.__name__)["properties"]
    partial = _complete_channel(definitions[ChannelSettings.__name__], [refer(model) for model in inputs])
    top["properties"]["channels"]["patternProperties"] = {r"\{": partial}
    tables = {
        "templates": partial,
        "devices": chosen_by("driver", devices),
        "channels": refer(ChannelSettings),
        "stations": chosen_by("method", methods),
        "alarms": refer(LimitSettings),
        "redundant": refer(RedundantSettings),
    }
    for name, table in tables.items():
        top["properties"][name]["additionalProperties"] = table
    draft = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": draft, **top, "title": "fluedaq rig", "$defs": definitions}


def _complete_channel(channel: dict[str, Any], inputs: list[dict[str, Any]]) -> dict[str, Any]:
    """Adds `like` and the drivers' inputs. Returns the schema of a template or a range, whose keys are not whole."""
    keys = channel["properties"]
    keys["like"] = {"type": "string", "description": "The template whose keys it takes. Its own keys win."}
    whole = {"input": {"anyOf": inputs}, "sensor": {"anyOf": keys["sensor"]["anyOf"]}}
    channel["if"] = {"not": {"required": ["like"]}}
    channel["then"] = {"properties": whole}
    for key, choices in whole.items():
        keys[key]["anyOf"] = [*choices["anyOf"], {"type": "object"}]
    described = {key: {"description": keys[key]["description"]} for key in keys}
    return {"type": "object", "properties": described, "additionalProperties": False}
