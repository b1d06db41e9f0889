"""How long the dashboard makes one visitor wait, and a class of twenty. Needs Chromium.

    python benchmarks/waiting.py [class]

For one visitor, the peer is a bare Streamlit page with one button, in the same run.
"""

import re
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import psutil
from playwright.sync_api import Page, expect

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from dashboard import browser

SCREENS = {
    "wilms": ("Data", "Design", "Estimates", "Balance", "Weights", "Trees", "Importance", "Report"),
    "california_schools": ("Poststratify",),
    "multilevel": ("Multilevel", "Phase II sample", "Split questionnaire", "Simulation lab"),
}
STUDIES = ("wilms", "nhanes2_lead", "simulated_s2", "simulated_s3", "simulated_mrp")
# The browsers share the server's cores, so they draw as little as they can.
SMALL = {"viewport": {"width": 900, "height": 400}, "reduced_motion": "reduce"}
# From a request to run the script again, until the page says that it has run.
RERUN = """() => new Promise(done => {
    const app = document.querySelector('[data-testid=stApp]'), start = performance.now();
    new MutationObserver((_, watcher) => {
        if (app.dataset.testScriptState == 'notRunning') {
            watcher.disconnect();
            done((performance.now() - start) / 1000);
        }
    }).observe(app, {attributeFilter: ['data-test-script-state']});
    for (const kind of ['keydown', 'keyup'])
        document.body.dispatchEvent(
            new KeyboardEvent(kind, {key: 'r', code: 'KeyR', keyCode: 82, bubbles: true}));
})"""


def click(page: Page) -> float:
    """Every click runs the screen's script again, as the R key does."""
    browser.settle(page)
    return median(page.evaluate(RERUN) for _ in range(5))


def bare(page: Page) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "bare.py").write_text("import streamlit as st\nst.button('Bare')")
        options = ("headless=true", "address=127.0.0.1")
        command = (sys.executable, "-m", "streamlit", "run", "bare.py")
        command += (
            "--browser.gatherUsageStats=false",
            *(f"--server.{option}" for option in options),
        )
        start = time.perf_counter()
        with browser.server((*command, "--server.port"), cwd=folder) as url:
            page.goto(url)
            page.get_by_role("button", name="Bare").wait_for()
            return time.perf_counter() - start, click(page)


def one_visitor(page: Page) -> None:
    launch, floor = bare(page)
    start = time.perf_counter()
    with browser.server() as url:
        page.goto(url)
        page.locator(".st-key-open_wilms button").wait_for()
        seconds = time.perf_counter() - start
        print(f"Launch to Home: {seconds:.1f} s; bare {launch:.1f} s; {seconds / launch:.1f}×")
        for study, screens in SCREENS.items():
            start = time.perf_counter()
            browser.open_sample(page, study)
            page.get_by_text(re.compile("puts the")).wait_for()
            first = time.perf_counter() - start
            browser.settle(page)
            print(f"{study}: first estimate {first:.1f} s, all {time.perf_counter() - start:.1f} s")
            for screen in screens:
                browser.go_to(page, screen)
                seconds = click(page)
                print(f"  {screen}: {seconds:.2f} s; bare {floor:.2f} s; {seconds / floor:.1f}×")
            browser.go_to(page, "Home")


def classroom(pages: list[Page]) -> None:
    with browser.server() as url:
        (server,) = (child for child in psutil.Process().children() if "twofold" in child.cmdline())
        for page in pages:
            page.goto(url)
            page.locator(".st-key-open_wilms button").wait_for()
        start, peak = time.perf_counter(), 0
        for number, page in enumerate(pages):
            page.locator(f".st-key-open_{STUDIES[number % len(STUDIES)]} button").click()
        waiting = list(pages)
        while waiting:
            peak = max(
                peak, sum(child.memory_info().rss for child in server.children(recursive=True))
            )
            page = waiting.pop(0)
            is_done = page.get_by_text(re.compile("puts the")).count()
            if not is_done or page.get_by_role("button", name="Cancel").count():
                waiting.append(page)
                time.sleep(1)
        seconds = time.perf_counter() - start
        titles = [page.get_by_text("Open: ").text_content() for page in pages]
        assert len(set(titles)) == len(STUDIES)
        assert titles == titles[: len(STUDIES)] * (len(pages) // len(STUDIES))
        assert not any(page.get_by_test_id("stAlertContentError").count() for page in pages)
        cpu = sum(sum(child.cpu_times()[:2]) for child in server.children(recursive=True))
        print(f"{len(pages)} browsers: all done in {seconds:.0f} s")
        print(f"Server and workers: {cpu:.0f} s of CPU, peak {peak / 2**20:,.0f} MB")


if __name__ == "__main__":
    with browser.chromium() as chromium:
        expect.set_options(timeout=600_000)
        if sys.argv[1:] == ["class"]:
            classroom([browser.new_page(chromium, **SMALL) for _ in range(20)])
        else:
            one_visitor(browser.new_page(chromium))
