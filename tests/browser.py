"""Headless Chromium for the dashboard's tests and benchmark."""

import shutil
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

from tests.support import PATIENCE, need

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = '<img src="x" onerror="alert(1)"> & <b>'
"""Text for any place where a user's text must stay text."""
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@asynccontextmanager
async def chromium():
    need(CHROMIUM, "Chromium")
    from playwright.async_api import async_playwright, expect

    expect.set_options(timeout=1000 * PATIENCE)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        try:
            yield browser
        finally:
            await browser.close()


@asynccontextmanager
async def watched_page(browser, url, allowed=(), width=1366, height=768):
    """Opens `url`. On leaving, fails for a console error that holds none of `allowed`, or a request off loopback."""
    page = await browser.new_page(viewport={"width": width, "height": height}, locale="en-GB")
    page.set_default_timeout(1000 * PATIENCE)
    errors, requested = [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    page.on("request", lambda request: requested.append(request.url))
    page.on("websocket", lambda socket: requested.append(socket.url))
    try:
        await page.goto(url)
        yield page
    finally:
        await page.close()
        assert [error for error in errors if not any(words in error for words in allowed)] == []
    assert {urlsplit(address.removeprefix("blob:")).hostname for address in requested} == {"127.0.0.1"}


def button(where, name):
    return where.get_by_role("button", name=name, exact=isinstance(name, str))


async def show(page, tab):
    await page.get_by_role("navigation").get_by_role("link", name=tab).click()
