"""The dashboard's peak memory, workers included, from two uploads to the report. Needs Chromium.

    python benchmarks/dashboard_memory.py [rows]

There are 124 covariates, half of the rows are measured, and every default is accepted.
"""

import os
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
from memory import write_study
from playwright.sync_api import expect

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from dashboard import browser

PATIENCE = 3_600_000  # milliseconds


class Peak:
    """Of the processes' proportional set sizes, so that shared libraries count once."""

    def __init__(self, launcher: psutil.Process) -> None:
        self.launcher, self.bytes = launcher, 0
        threading.Thread(target=self.watch, daemon=True).start()

    def watch(self) -> None:
        while True:
            with suppress(psutil.Error):
                family = (self.launcher, *self.launcher.children(recursive=True))
                now = sum(process.memory_full_info().pss for process in family)
                self.bytes = max(self.bytes, now)
            time.sleep(0.25)

    def tell(self, stage: str) -> None:
        print(f"{stage}: {self.bytes / 1e6:,.0f} MB", flush=True)
        self.bytes = 0


def main(folder: Path, rows: str = "230000") -> None:
    write_study(folder, int(rows))
    d = pd.read_csv(folder / "survey.csv").rename_axis("id")
    d.drop(columns="y").to_csv(folder / "phase1.csv")
    d.y.dropna().to_csv(folder / "phase2.csv")
    os.environ["TWOFOLD_WORK_FOLDER"] = str(folder / "saved")
    command = (sys.executable, "-m", "twofold", "--autosave", "--no-browser", "--port")
    with browser.chromium() as chromium, browser.server(command) as url:
        peak = Peak(
            next(child for child in psutil.Process().children() if "twofold" in child.cmdline())
        )
        page = browser.new_page(chromium)
        page.set_default_timeout(PATIENCE)
        expect.set_options(timeout=PATIENCE)
        page.goto(url)
        page.get_by_role("button", name="Load my files").click()
        for phase in ("phase1", "phase2"):
            browser.upload(page, phase, folder / f"{phase}.csv")
        page.get_by_role("link", name="Next").click()
        page.get_by_role("button", name="Confirm and estimate").wait_for()
        peak.tell("Loading")
        page.get_by_role("button", name="Confirm and estimate").click()
        page.get_by_text("(MI-BART) puts the mean").wait_for()
        browser.settle(page)
        for screen in ("Balance", "Report"):
            browser.go_to(page, screen)
        with page.expect_download():
            page.get_by_role("button", name="Download the report").click()
        peak.tell("Estimating, Balance and the report")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
