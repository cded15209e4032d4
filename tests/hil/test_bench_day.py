"""A day at a rig, in Chromium and with no restart: a specimen after a specimen, and an edited rig."""

import re
from contextlib import asynccontextmanager

import numpy as np
import pytest
from playwright.async_api import expect

from daq.recording import Recording
from daq.rig import load_rig
from daq.service import Service
from drivers.clock import SECOND, Clock
from simulators import Simulation
from tests.browser import MARKUP, button, chromium, show, watched_page
from tests.recordings import series
from tests.support import example_rig, until

AREAS = (88.4, 100.0, 50.0)  # cm2
BURNER = 5.0  # kW
SETTLES = 20 * SECOND  # the analysers, after a step
BASELINE = 10 * SECOND
DRAWN = re.compile(r"^[1-9]")
EDIT = """
[channels."spare_{1..2}"]
device = "io"
input = { table = "input", type = "float32", register = "{10..12..2}", unit = "degC" }
group = "spares"
show = "degF"

[stations.fifth]
method = "formula"
outputs.hottest = { formula = "max(spares)", unit = "degC" }

[stations.sixth]
method = "formula"
outputs.coldest = { formula = "min(spares)", unit = "degC" }

[run.start_when]
value = "t_stack"
above = "90 degC"
"""


@asynccontextmanager
async def cone_service(folder, broker):
    """The example at six times the speed of life, from a rig file that can be edited."""
    async with Simulation(example_rig("cone"), clock=Clock(6), noise=0) as simulation:
        simulation.addresses["io"]["stale_after"] = "60 s"  # a busy machine is no silent device
        tables = {"mqtt": {"url": broker.url}, "web": {"listen": "127.0.0.1:0"}, "recording": {"folder": "data"}}
        (folder / "rig.toml").write_text(simulation.rig_text(**tables), encoding="utf-8")
        async with Service(load_rig(folder / "rig.toml"), simulation.clock) as service:
            yield simulation, service


async def run_specimen(page, simulation, area):
    """The burner stands in for a specimen, so that only the area differs."""
    clean_air_from = simulation.clock.now()
    await button(page, "Start run").click()
    await expect(page.get_by_label("Area (cone)")).to_have_value("88.4 cm2")
    await page.get_by_label("Specimen", exact=True).fill(f"{area} {MARKUP}")
    await page.get_by_label("Area (cone)").fill(f"{area} cm2")
    await until(lambda: simulation.clock.now() > clean_air_from + SETTLES + BASELINE)
    await button(page, "Start now").click()
    await expect(page.locator(".clock")).to_contain_text(f"{area} {MARKUP}")
    simulation.plant.set("burner.output", f"{BURNER} kW")
    lit = simulation.clock.now()
    await button(page, "Ignition").click()
    await expect(page.get_by_role("status")).to_contain_text("Ignition at")
    await button(page, "Flame out").click()
    await until(lambda: simulation.clock.now() > lit + SETTLES)
    await button(page, "Stop run").click()
    await button(page, "Stop now").click()
    await expect(page.locator("#clock")).to_have_text("No run")
    simulation.plant.set("burner.output", "0 kW")


async def test_three_specimens_of_different_areas_then_a_new_channel_and_an_armed_run(tmp_path, mosquitto, monkeypatch):
    monkeypatch.chdir(tmp_path)
    async with (
        cone_service(tmp_path, mosquitto) as (simulation, service),
        chromium() as browser,
        watched_page(browser, service.web_url, ["400"]) as page,
    ):
        await button(page, "Start run").click()
        await page.get_by_label("Area (cone)").fill("88.4 kg")
        await button(page, "Start now").click()
        await expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("an area")
        await button(page, "Cancel").click()

        for area in AREAS:
            await run_specimen(page, simulation, area)
        recording = Recording(tmp_path / "data")
        await until(lambda: len(runs := recording.runs()) == len(AREAS) and runs[-1].hash)
        assert len(recording.boots()) == 1
        for run, area in zip(recording.runs(), AREAS, strict=True):
            assert run.settings["cone.area"] == f"{area} cm2"
            events = [event for event in recording.events(run.start, run.stop) if event.source == "cone"]
            assert [(event.kind, event.data["route"]) for event in events if "route" in event.data] == [
                ("ignition", "dashboard"),
                ("flame_out", "dashboard"),
            ]
            per_area = series(recording.frames(run.start, run.stop), "cone", "hrr")
            assert np.nanmax(per_area) == pytest.approx(BURNER / (area * 1e-4), rel=0.06)

        await button(page, "Sound alarms").click()
        notices = page.locator("#notices")
        rig = (tmp_path / "rig.toml").read_text(encoding="utf-8")
        (tmp_path / "rig.toml").write_text(f"{rig}\n[channels.spare", encoding="utf-8")
        await expect(notices).to_contain_text("is not valid TOML")
        (tmp_path / "rig.toml").write_text(rig + EDIT, encoding="utf-8")
        await button(page, "Review and reload…").click()
        await expect(page.get_by_role("dialog")).to_contain_text("spare_1")
        await button(page, "Reload now").click()

        await show(page, "Groups")
        await expect(notices).to_be_empty()
        await expect(button(page, "Sound alarms")).to_have_attribute("aria-pressed", "true")
        await expect(page.locator(".group .chart")).to_have_attribute("data-drawn", DRAWN)
        await expect(page.locator(".cell .mark").filter(has_text="Hottest")).to_have_count(1)
        await expect(page.get_by_role("navigation", name="Stations").get_by_role("link")).to_have_count(6)

        await button(page, "Start run").click()
        await button(page, "Last run: 50.0 cm2").click()
        await page.get_by_label("Further fields").fill("Initial mass: 20 g")
        await button(page, "Arm").click()
        await expect(notices).to_contain_text("The run starts when t_stack is above 90 °C.")
        simulation.plant.set("t_stack", "100 degC")
        await expect(page.locator('[data-channel="spare_1"]')).to_contain_text("212.0")
        await expect(button(page, "Stop run")).to_be_visible()
        await expect(notices).to_contain_text("give the setting cone.initial_mass")
        assert service.acquisition.readout.run.settings["cone.area"] == "50.0 cm2"

        await show(page, "Trends")
        await button(page, "New trend…").click()
        for reference in ("spare_1", "fire.hrr "):
            await page.get_by_role("checkbox", name=reference).first.check()
        await button(page, "Keep").click()
        await page.reload()
        await expect(page.locator(".kept .chart[data-drawn] .unit")).to_have_text(["°F", "kW"])
