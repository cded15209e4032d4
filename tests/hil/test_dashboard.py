"""The dashboard in headless Chromium. Every page is watched for console errors and for requests off loopback."""

import re
import subprocess
from contextlib import AsyncExitStack, contextmanager

from playwright.async_api import expect
from pypdf import PdfReader

from daq.rig.network import free_port
from daq.service import Service
from simulators import Simulation
from tests.browser import MARKUP, button, chromium, show, watched_page
from tests.support import FLUEDAQ, example_rig, rig_of, running, until

NUMBER = re.compile(r"^\d+\.\d+$")


@contextmanager
def demo(*arguments):
    command = [*FLUEDAQ, "demo", "--port", "0", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            yield process.stdout.readline().removeprefix("Dashboard:").strip()
        finally:
            process.terminate()
            process.communicate(timeout=60)


async def acknowledge_from_the_banner(page, *names):
    """The banner offers each alarm in turn. The noise decides which was raised last, so any order is right."""
    banner = page.locator(".banner")
    waiting = {name: page.locator(f'[data-alarm="{name}"]') for name in names}
    for alarm in waiting.values():
        await expect(alarm).to_have_attribute("data-state", "unacknowledged")
    while waiting:
        one_of_them = re.compile(f"({'|'.join(map(re.escape, waiting))}) at ")
        await expect(banner).to_contain_text(one_of_them)
        shown = one_of_them.search(await banner.inner_text())[1]
        await button(banner, "Acknowledge").click()
        await expect(waiting.pop(shown)).to_have_attribute("data-state", "acknowledged")


async def test_an_operator_runs_a_test_from_start_to_report():
    with demo("--no-script", "--speed", "4") as url:
        async with chromium() as browser, watched_page(browser, url) as page:
            flow = page.locator('[data-value="exhaust.mass_flow"]')
            await expect(page.get_by_text("Simulated data")).to_be_visible()
            await expect(flow).to_have_attribute("data-level", "advisory")
            await expect(flow).to_contain_text(re.compile(r"± \d\.\d+kg/s.*Reynolds"))

            await button(page, "Start run").click()
            await expect(page.get_by_role("dialog")).to_contain_text("Every device answers.")
            await page.get_by_label("Specimen").fill(MARKUP)
            await button(page, "Start now").click()
            await expect(page.locator(".clock")).to_contain_text(MARKUP)
            for changing in (flow.locator(".digits"), page.locator("#clock")):
                await expect(changing).not_to_have_text(await changing.inner_text())

            await show(page, "Simulator")
            await button(page, "exhaust.b plugged").click()
            await show(page, "Overview")
            await expect(flow).to_have_attribute("data-level", "doubtful")
            await expect(flow).to_contain_text("ratio has left its baseline")
            await show(page, "Alarms")
            await acknowledge_from_the_banner(page, "exhaust.ratio", "exhaust.doubt")

            await page.keyboard.press("m")
            await page.keyboard.type(f"{MARKUP} seen\n")
            await expect(page.get_by_role("cell", name=f"{MARKUP} seen")).to_be_visible()
            await button(page, "Stop run").click()
            await button(page, "Stop now").click()

            await show(page, "Runs")
            await page.get_by_role("link", name=re.compile(r"^\d{8}-")).click()
            await expect(page.get_by_text("Mean mass flow")).to_be_visible()
            await expect(page.locator(".chart").first).to_have_attribute("data-drawn", re.compile(r"^[1-9]"))
            async with page.expect_download() as download:
                await button(page, re.compile("^PDF report")).click()
            pages = PdfReader(await (await download.value).path()).pages
            assert "exhaust.ratio" in "".join(one.extract_text() for one in pages)
            assert await page.locator("main img").count() == 0


async def test_the_page_never_shows_an_old_value_as_the_present(tmp_path, mosquitto, monkeypatch):
    monkeypatch.setenv("RIG_TOKEN", "correct-horse-battery")
    web = {"listen": f"127.0.0.1:{free_port()}", "token_env": "RIG_TOKEN"}
    outage = ("ERR_CONNECTION", "WebSocket", "401")
    async with chromium() as browser, Simulation(example_rig("hood")) as simulation, AsyncExitStack() as stack:
        rig = simulation.rig(mqtt={"url": mosquitto.url}, web=web, recording={"folder": str(tmp_path)})
        service = await stack.enter_async_context(Service(rig))
        async with watched_page(browser, service.web_url, outage) as page:
            flow = page.locator('[data-value="exhaust.mass_flow"]')
            chart = page.get_by_role("figure").filter(has_text="Mass flow")
            await expect(flow.locator(".digits")).to_have_text(NUMBER)

            await button(page, "Start run").click()
            for token in ("wrong", "correct-horse-battery"):
                await button(page, "Start now").click()
                await page.get_by_role("textbox", name="Token").fill(token)
                await button(page, "Continue").click()
                if token == "wrong":
                    await expect(page.get_by_text("The token is wrong.")).to_be_visible()
            await until(lambda: service.acquisition.readout.run)

            simulation.plant.fault("io", "mute")
            await expect(flow).to_contain_text(re.compile("No value.*No recent sample"))
            await expect(page.locator(".banner")).to_contain_text("io is not answering")
            await stack.aclose()
            await expect(page.get_by_text("No connection to the service")).to_be_visible()
            await expect(page.locator("#page")).to_have_css("filter", "grayscale(1)")

            await stack.enter_async_context(Service(rig))
            await expect(page.locator("#lost")).to_be_hidden()
            await page.reload()  # the device is still mute, so whatever is drawn comes from the recording
            await expect(chart).to_have_attribute("data-drawn", re.compile(r"^[1-9]"))

            box = await chart.locator(".u-over").bounding_box()
            await page.mouse.move(box["x"] + 5, box["y"] + 20)
            await page.mouse.down()
            await page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 20, steps=2)
            await page.mouse.up()
            await expect(page.get_by_text("The trends are paused")).to_be_visible()
            await button(page, "Back to live").click()
            await expect(page.get_by_text("The trends are paused")).to_be_hidden()


async def test_other_methods_lay_themselves_out_within_a_tablet(tmp_path, mosquitto):
    async with chromium() as browser:
        for name in ("damper", "valve"):
            async with (
                running(example_rig(name), tmp_path / name, mosquitto) as (_, service),
                watched_page(browser, service.web_url, width=768, height=1024) as page,
            ):
                service.acquisition.command({"command": "start"})
                await expect(page.locator(".panel")).to_have_count(len(service.rig.stations))
                for station, runner in service.acquisition.readout.stations.items():
                    await show(page, station)
                    await expect(page.locator("main h2").first).to_have_text(station)
                    await expect(page.locator(".trends .chart[data-drawn]")).to_have_count(len(runner.view().charts))
                    assert await page.locator("main").evaluate("(view) => view.scrollWidth <= view.clientWidth")
                    await expect(page.locator("main .heading button")).to_have_count(len(runner.commands))
                if name == "valve":
                    await button(page, "Opening…").click()
                    await page.get_by_label("Position").fill("50")
                    await page.keyboard.press("Enter")
                    await expect(page.get_by_role("status")).to_contain_text("50")


async def test_one_channel_in_a_thousand_is_found_and_zeroed(tmp_path, mosquitto):
    channels = "".join(
        f'[channels.p{i}]\ndevice = "io"\nsensor = {{ type = "linear", range = ["-100 Pa", "100 Pa"] }}\n'
        f'input = {{ table = "input", register = {i}, type = "uint16", scale = 0.001, unit = "mA" }}\n'
        for i in range(1000)
    )
    rig = rig_of(f'[devices.io]\ndriver = "modbus"\nurl = "tcp://127.0.0.1:502"\nrate = "2 Hz"\n{channels}')
    async with chromium() as browser, running(rig, tmp_path, mosquitto, noise=0) as (simulation, service):
        simulation.plant.fault("p777", "open")
        simulation.plant.set("p888", "1 Pa")
        await until(lambda: service.acquisition.pollers["io"].scans > 3)
        async with watched_page(browser, service.web_url) as page:
            rows = page.locator("[data-channel]")
            await expect(rows).to_have_count(50)
            await page.get_by_label("Only flagged").check()
            await expect(rows).to_have_text([re.compile("p777.*The loop is open")])
            await page.get_by_label("Only flagged").uncheck()
            await page.get_by_label("Find a channel").fill("p888")
            await expect(rows).to_have_text([re.compile(r"p888.*12\.080mA")])
            await button(page, "Zero…").click()
            await page.keyboard.press("Enter")
            await expect(rows).to_contain_text("Zeroed")

            # GUM 7.2.6: two digits of the uncertainty, and the value to the same place.
            cases = [[13.117, 0.155], [0.20949, 2e-5], [-0.001, 0.1], [100762.4, 51.5], [1.0504, None], [None, 1]]
            script = "(cases) => import('./static/format.js').then((f) => cases.map((c) => f.measured(...c).join(' ')))"
            assert await page.evaluate(script, cases) == [
                "13.12 ± 0.31",
                "0.209490 ± 0.000040",
                "0.00 ± 0.20",
                "100\u202f762 ± 103",
                "1.050 ",
                "\u2013 \u2013 \u2013 ",
            ]
