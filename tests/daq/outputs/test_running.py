"""Another package's output, as docs/how-to/add-an-output.md builds it."""

import asyncio
import socket
import tomllib
from importlib.metadata import EntryPoint

import pytest

from daq.outputs import Output, check_tables
from daq.rig import load_rig, parse_rig
from daq.service import Service
from drivers.errors import InputError
from drivers.plugins import registered
from simulators import Simulation
from tests.docs.pages import blocks
from tests.recordings import DUCT, duct, health, pointed
from tests.support import ROOT, latest, until

PAGE = ROOT / "docs" / "how-to" / "add-an-output.md"


class Broken(Output):
    def results(self, results):
        raise ZeroDivisionError

    async def run(self):
        raise ConnectionError("no peer")

    def health(self):
        return {"not JSON": self}

    def close(self):
        raise ZeroDivisionError


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    (tmp_path / "lines.py").write_text(blocks(PAGE, "python")[0], "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    points = tomllib.loads(blocks(PAGE, "toml")[0])["project"]["entry-points"]["fluedaq.outputs"]
    for name, target in (points | {"broken": f"{__name__}:Broken", "stranger": "pathlib:Path"}).items():
        monkeypatch.setitem(registered("outputs"), name, EntryPoint(name, target, "fluedaq.outputs"))


async def test_the_manuals_output_gets_its_settings_and_a_reload_takes_it_away(tmp_path, mosquitto):
    file = tmp_path / "rig.toml"
    with socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.setblocking(False)
        async with Simulation(duct()) as simulation:
            text = pointed(simulation, tmp_path / "data", {"url": mosquitto.url})
            file.write_text(text + "\n" + blocks(PAGE, "toml")[1].replace("8089", str(peer.getsockname()[1])))
            async with Service(load_rig(file), simulation.clock) as service:
                acquisition = service.acquisition
                while b"mass_flow=" not in (line := await asyncio.get_running_loop().sock_recv(peer, 9999)):
                    pass
                assert line.startswith(b"flow,rig=duct ")
                assert health(service, "lines")["sent"]
                listeners = len(acquisition.listeners)

                file.write_text(text)
                acquisition.command({"command": "reload"})
                await until(lambda: not acquisition.rig.outputs and health(service, "mqtt")["connected"])

                assert "lines" not in acquisition.state()["service"]
                assert len(acquisition.listeners) == listeners - 1


async def test_a_broken_output_raises_an_alarm_and_stops_nothing(tmp_path, mosquitto):
    async with Simulation(duct()) as simulation:
        text = pointed(simulation, tmp_path / "data", {"url": mosquitto.url})
        async with Service(parse_rig(f"{text}\n[outputs.broken]"), simulation.clock) as service:
            await until(lambda: latest(service, "flow")["seq"] > 3 and health(service, "mqtt")["published"] > 10)
            state = service.acquisition.state()

    assert "no peer" in state["alarms"]["service.task-broken"]["message"]
    assert "not JSON serializable" in state["service"]["broken"]["last_error"]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("[outputs.line]", "outputs.line: 'line' is not among the installed outputs. Did you mean 'lines'"),
        ('[outputs.lines]\nhost = "127.0.0.1"\nprot = 1', "outputs.lines.prot: .*'port'"),
        ("[outputs.sparkplug]", "a part of the service"),
        ("[outputs.stranger]", "not a subclass"),
    ],
)
def test_a_wrong_table_is_named_and_the_rig_still_loads_for_reading(table, message):
    rig = parse_rig(DUCT + table)

    with pytest.raises(InputError, match=message):
        check_tables(rig)
