"""After the test, in Chromium and with users: a run is found, amended, compared and issued."""

import re
from datetime import UTC, datetime

from playwright.async_api import expect
from pypdf import PdfReader

from daq.recording import record
from daq.rig import parse_rig
from daq.service import Service
from daq.web.users import read_users, write_users
from tests.browser import MARKUP, button, chromium, show, watched_page
from tests.people import SECRET, write_people
from tests.recordings import START, commands, duct, samples

DRAWN = re.compile(r"^[1-9]")


async def log_in(page, name, secret=SECRET):
    await page.get_by_label("Name", exact=True).fill(name)
    await page.get_by_label("Secret").fill(secret)
    await button(page, "Log in").click()


async def test_a_run_is_amended_compared_and_issued_by_those_who_may(tmp_path, mosquitto):
    rig = duct(folder=(tmp_path / "data").as_posix())
    first = {"specimen": "Dorr", "fields": {"client": "Müller", MARKUP: MARKUP}}
    second = {"specimen": "Wall", "settings": {"flow.diameter": "3.95 m"}}
    given = commands(
        (5, "start", first), (8, "mark", {"text": MARKUP}), (15, "stop"), (25, "start", second), (35, "stop")
    )
    record(rig, rig.recording.folder, samples(0, 40), given)
    write_people(tmp_path / "users.toml")
    network = f'[mqtt]\nurl = "{mosquitto.url}"\n[web]\nlisten = "127.0.0.1:0"\nusers_file = "users.toml"\n'
    served = Service(parse_rig(rig.text + network, folder=tmp_path))

    async with served, chromium() as browser, watched_page(browser, f"{served.web_url}/#/runs", ["401"]) as page:
        await log_in(page, "Viewer", "a wrong secret")
        await expect(page.get_by_role("alert")).to_have_text("The name or the secret is wrong.")
        assert not re.search("duct|Dorr|Müller", await page.content())

        await log_in(page, "Viewer")
        await expect(button(page, "Start run")).to_be_disabled()
        runs = page.get_by_role("link", name=re.compile(r"^\d{8}-"))
        await expect(runs).to_have_count(2)
        await page.get_by_label("From").fill(f"{datetime.fromtimestamp(START / 1e6 + 2 * 86400, UTC):%Y-%m-%d}")
        await expect(runs).to_have_count(0)
        await page.get_by_label("From").fill("")
        await page.get_by_label("Find a run").fill("muller")
        await runs.click()
        await expect(button(page, "Amend…")).to_be_disabled()
        await button(page, "Log out").click()

        await log_in(page, "Prüfer")
        await expect(button(page, "Issue the report…")).to_be_disabled()
        await button(page, "Amend…").click()
        await page.get_by_role("textbox", name="Reason").fill(f"Mistyped {MARKUP}")
        await page.get_by_label("Specimen").fill(f"Door {MARKUP}")
        await button(page, "Amend").click()
        revisions = page.get_by_role("region", name="Revisions")
        await expect(revisions.get_by_role("row").last).to_contain_text(f"PrüferMistyped {MARKUP}The specimen changes")
        await expect(page.locator(".facts")).to_contain_text(f"Door {MARKUP}")
        assert await page.locator("main img").count() == 0
        await revisions.get_by_role("link", name="As recorded").click()
        await expect(page.locator(".facts")).to_contain_text("Dorr")
        await expect(page.get_by_text("which has been amended")).to_be_visible()
        await button(page, "Log out").click()

        await log_in(page, "Authoriser")
        await show(page, "Runs")
        await expect(runs).to_have_count(2)
        for box in await page.get_by_role("checkbox").all():
            await box.check()
        await button(page, "Compare 2").click()
        await expect(page.locator(".chart").first).to_have_attribute("data-drawn", DRAWN)
        await expect(page.locator(".legend").first.get_by_role("listitem")).to_have_text([f"Door {MARKUP}", "Wall"])
        # Twice the diameter is four times the flow, and the values 1 and 4 have a spread of 84.9 % of their mean.
        await expect(page.get_by_role("row", name="Mean mass flow")).to_contain_text(re.compile(r"8[45]\.\d$"))
        assert await page.locator("main img").count() == 0

        await runs.first.click()
        await button(page, "Issue the report…").click()
        await button(page, "Issue now").click()
        async with page.expect_download() as download:
            await button(page, "Issued report of revision 1").click()
        text = "".join(one.extract_text() for one in PdfReader(await (await download.value).path()).pages)
        assert "Authoriser" in text
        assert "Mistyped" in text

        people = read_users(tmp_path / "users.toml")
        write_users(tmp_path / "users.toml", {"Viewer": people["Viewer"]})
        await expect(page.get_by_text("Your login has ended")).to_be_visible()
        await expect(revisions).to_be_hidden()
