"""The HTTP interface, the dashboard and the viewer."""

from daq.web.listening import CannotListen
from daq.web.server import serve_web
from daq.web.simulator import Simulator
from daq.web.viewer import serve_archive

__all__ = ["CannotListen", "Simulator", "serve_archive", "serve_web"]
