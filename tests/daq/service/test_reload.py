"""A reload takes up an edited rig file within the process."""

import asyncio
import subprocess
from contextlib import asynccontextmanager

import numpy as np
import pytest

from daq.recording import Recording, replay
from daq.rig import load_rig
from daq.service import Service, reload
from drivers.errors import InputError
from simulators import Simulation
from tests.recordings import by_source, duct, joined, pointed
from tests.support import fluedaq, latest, until

SPARE = """
[channels.spare]
device = "io"
input = { table = "input", register = 0, type = "float32", unit = "mA" }
"""


@asynccontextmanager
async def served(folder):
    async with Simulation(duct()) as simulation:
        file = folder / "rig.toml"
        file.write_text(pointed(simulation, folder / "data", None))
        async with Service(load_rig(file), simulation.clock) as service:
            await until(lambda: latest(service, "flow")["values"].get("mass_flow"))
            yield service, file


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


async def reloaded(service):
    boot = service.acquisition.readout.boot
    service.acquisition.command({"command": "reload"}, by="AB", route="ctl")
    await until(lambda: service.acquisition.readout.boot != boot and not service.acquisition.restarting)


async def test_a_channel_is_added_after_a_preview(tmp_path):
    async with served(tmp_path) as (service, file):
        state = service.acquisition.health_of["rig"]
        assert not state()["differs"]
        file.write_text(file.read_text() + SPARE)
        await until(lambda: state()["differs"])

        shown = await asyncio.to_thread(fluedaq, "ctl", "reload", "--preview", "--url", service.web_url)
        assert shown.stdout == "Added to channels: spare.\n"
        assert "spare" not in service.acquisition.rig.channels

        done = await asyncio.to_thread(fluedaq, "ctl", "reload", "--url", service.web_url, stdin=subprocess.DEVNULL)
        assert done.returncode == 0
        await until(lambda: latest(service, "io")["values"].get("spare"))
        assert not state()["differs"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('diameter = "1.975 m"', 'diameter = "1.975 kg"', "stations.flow.diameter"),
        ('name = "duct"', 'name = "other"', "Restart the service"),
        ("format = 1", "format = ", "not valid TOML"),
    ],
)
async def test_a_faulty_file_is_refused_and_nothing_changes(tmp_path, old, new, cause):
    async with served(tmp_path) as (service, file):
        before = service.acquisition.pipeline
        edit(file, old, new)
        with pytest.raises(InputError, match=cause):
            service.acquisition.command({"command": "reload"})
        assert service.acquisition.command({"command": "mark", "text": "Still here"}).text == "Still here"
        assert service.acquisition.pipeline is before
        assert service.acquisition.health_of["rig"]()["differs"]


async def test_a_file_that_was_edited_after_its_preview_is_refused(tmp_path):
    async with served(tmp_path) as (service, file):
        edit(file, "1.975 m", "2 m")
        shown = service.acquisition.command({"command": "reload", "preview": True})
        assert shown.data["changes"] == ['stations.flow.diameter changes from "1.975 m" to "2 m".']
        edit(file, '"2 m"', '"20 m"')
        with pytest.raises(InputError, match="edited since"):
            service.acquisition.command({"command": "reload", "hash": shown.data["hash"]})


async def test_a_rig_that_cannot_start_gives_way_to_the_one_before(tmp_path, monkeypatch):
    monkeypatch.setattr(reload, "check_outputs", lambda rig: None)  # as if the password went just after that check
    async with served(tmp_path) as (service, file):
        before = service.rig.hash
        secret = '\n[mqtt]\nurl = "mqtt://127.0.0.1:1"\nusername = "a"\npassword_file = "absent.txt"\n'
        file.write_text(file.read_text() + secret)
        await reloaded(service)
        alarm = await until(lambda: service.acquisition.readout.alarms.get("service.reload"))
        assert alarm.active
        assert "absent.txt" in alarm.message
        assert service.acquisition.rig.hash == before
        await until(lambda: latest(service, "flow")["values"].get("mass_flow"))


async def test_a_run_goes_on_across_a_reload_and_replays_exactly(tmp_path):
    async with served(tmp_path) as (service, file):
        acquisition = service.acquisition
        acquisition.command({"command": "start", "settings": {"flow.probes.a.k": 0.61}})
        await until(lambda: latest(service, "flow").get("elapsed"))
        file.write_text(file.read_text() + SPARE)
        await reloaded(service)
        assert acquisition.readout.stations["flow"].settings.probes["a"].k.value == 0.61
        await until(lambda: latest(service, "flow")["values"].get("mass_flow"))
        acquisition.command({"command": "stop"})
        await until(lambda: any(run.hash for run in Recording(tmp_path / "data").runs()))

    recording = Recording(tmp_path / "data")
    run = recording.run("last")
    (asked,) = [event for event in recording.events() if event.kind == "reload"]
    assert (asked.data["by"], asked.data["route"]) == ("AB", "ctl")
    recorded = by_source(recording.frames(run.start, run.stop))["flow"]
    assert len({frame["boot"] for frame in recorded}) == 2
    np.testing.assert_equal(by_source(joined(replay(recording, run=run)).frames)["flow"], recorded)
