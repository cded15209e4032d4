"""The fluedaq service. The names here are its Python API; each is loaded when it is first used."""

from importlib import import_module

__version__ = "0.2.0"
__all__ = [
    "Flag",
    "InputError",
    "ReadOptions",
    "RunData",
    "Trace",
    "list_runs",
    "load_rig",
    "open_run",
    "open_table",
    "replay_run",
    "replay_table",
]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'daq' has no attribute {name!r}")
    return getattr(import_module("daq.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
