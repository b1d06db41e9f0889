"""A real server on loopback, and a Chromium to use it with."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
PATIENCE_MS = 90_000  # the first fit may have to compile the sampler
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@contextmanager
def server(command=(sys.executable, "-m", "twofold", "--no-browser", "--port"), cwd=None):
    """It saves no work, so that nothing reaches the home folder."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with subprocess.Popen(
        [*command, str(port)], cwd=cwd, env={**os.environ, "TWOFOLD_AUTOSAVE": "off"}
    ) as process:
        try:
            _wait_for(port, process)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def _wait_for(port, process):
    for _ in range(600):
        assert process.poll() is None, "the server stopped"
        try:
            return socket.create_connection(("127.0.0.1", port)).close()
        except OSError:
            time.sleep(0.1)
    raise TimeoutError("the server did not start")


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)


def new_page(browser, **options):
    page = browser.new_page(**{"viewport": {"width": 1366, "height": 900}, **options})
    page.set_default_timeout(PATIENCE_MS)
    return page


def settle(page):
    """Wait until the script has run, and no job is under way."""
    page.wait_for_timeout(400)
    expect(page.get_by_role("button", name="Cancel")).to_have_count(0)
    app = page.get_by_test_id("stApp")
    expect(app).to_have_attribute("data-test-script-state", "notRunning")


def go_to(page, screen):
    page.get_by_test_id("stSidebarNav").get_by_role("link", name=screen).click()
    expect(
        page.get_by_role("heading", name="Twofold" if screen == "Home" else screen).first
    ).to_be_visible()


def open_sample(page, study):
    page.locator(f".st-key-open_{study} button").click()
    expect(page.get_by_role("heading", name="Estimates")).to_be_visible()


def upload(page, phase, path):
    card = page.locator(f".st-key-card_{phase}")
    card.locator("input[type=file]").first.set_input_files(path)
    expect(card.get_by_role("button", name="Remove", exact=True)).to_be_visible()
    settle(page)


def choose(page, label, option):
    widgets = page.locator("[data-testid=stSelectbox], [data-testid=stMultiSelect]")
    box = widgets.filter(has=page.get_by_text(label, exact=True)).get_by_role("combobox")
    box.click()
    box.fill(option)
    page.get_by_role("option", name=option, exact=True).click()
    page.keyboard.press("Escape")  # as people do; it must not undo the choice
    settle(page)
