"""Time and memory at 23,000 and 230,000 rows × 124 covariates, at default settings.

Each size runs in a process of its own, from reading the file to the report. Linux only.
"""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from memory import write_study

from twofold import Monitor
from twofold.project.runs import complete, project_of
from twofold.report.balance import differences_table
from twofold.report.documents import report_html

SIZES = (23_000, 230_000)


def stages(folder: Path) -> dict[str, Callable[[], object]]:
    project = project_of(folder / "analysis.toml")

    def run(*estimators: str) -> None:
        project.analysis = project.analysis.changed({"analysis.estimators": estimators})
        assert not complete(project, Monitor()).errors

    def balance() -> None:
        differences_table(project.results(), project.study().outcomes[0])

    return {
        "reading": project.study,
        "weighting": lambda: run("wt-lgm", "wt-chaid", "wt-bart"),
        "MI-BART": lambda: run("wt-lgm", "wt-chaid", "wt-bart", "mi-bart"),
        "balance": balance,
        "report": lambda: print(f"  report: {len(report_html(project.results())) / 1e6:.2f} MB"),
    }


def measure(folder: Path) -> None:
    for name, stage in stages(folder).items():
        clock, cpu = time.perf_counter(), time.process_time()
        stage()
        clock, cpu = time.perf_counter() - clock, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"  {name}: {clock:.1f} s, {cpu:.1f} s of CPU, peak {peak:,.0f} MB", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(Path(sys.argv[1]))
        sys.exit()
    for rows in SIZES:
        with tempfile.TemporaryDirectory() as name:
            write_study(Path(name), rows)
            print(f"{rows:,} rows", flush=True)
            subprocess.run([sys.executable, __file__, name], check=True)
