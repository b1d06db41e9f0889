"""A raked logistic and a raked Cox model with 10 predictors, against R's survey.

    python benchmarks/raked_models.py [rows] [measured] [survey's method: full or approx]

Both are timed in CPU seconds, from a table in memory to standard errors. Twofold's time includes
its baselines, adjusted risks, survival curves and checks.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from twofold import Analysis, Monitor
from twofold.project.project import Project
from twofold.project.runs import complete

OTHERS = [f"z{k}" for k in range(1, 10)]


def write_cohort(path: Path, rows: int, measured: int) -> None:
    """Half of those measured had the event."""
    rng = np.random.default_rng(1)
    d = pd.DataFrame(rng.normal(size=(rows, len(OTHERS))), columns=OTHERS)
    x = 0.3 * d.z1 + rng.normal(size=rows)
    due = rng.exponential(size=rows) / (0.01 * np.exp(0.5 * x + 0.1 * d.sum(axis=1)))
    followed = rng.uniform(5, 15, rows)
    d["time"], d["event"] = np.minimum(due, followed) + 0.01, (due < followed).astype(int)
    rank = pd.Series(rng.random(rows)).groupby(d.event).rank()
    d["cheap"], d["x"] = x + rng.normal(0, 0.5, rows), x.where(rank <= measured // 2)
    d.round(4).to_csv(path, index=False)


def project_for(path: Path, family: str) -> Project:
    model = {"family": family, "outcome": "event", "predictors": ["x", *OTHERS]}
    model |= {"stand_ins": {"x": "cheap"}, "time": "time" if family == "cox" else None}
    settings = {"data": {"phase1": path.name}, "phase2": {"strata": "event"}, "models": [model]}
    project = Project.in_folder(Analysis.from_dict(settings), path.parent)
    project.joined()
    return project


def main(folder: Path, rows: str = "200000", measured: str = "5000", method: str = "full") -> None:
    write_cohort(path := folder / "cohort.csv", int(rows), int(measured))
    for family in ("logistic", "cox"):
        project, start = project_for(path, family), time.process_time()
        ours = next(term for term in complete(project, Monitor()).parameters if term.name == "x")
        seconds = time.process_time() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{family}: Twofold {seconds:.2f} s, peak memory {peak:.0f} MB", flush=True)
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(path), family, method]
        theirs, estimate, se = map(float, subprocess.check_output(command).split())
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
        print(
            f"  survey {theirs:.1f} s, {peak:.0f} MB: Twofold {theirs / seconds:.1f} times faster"
        )
        print(
            f"  Differences: estimate {ours.estimate / estimate - 1:.0e}, SE {ours.se / se - 1:.0e}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
