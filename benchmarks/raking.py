"""Raking 100,000 rows on six margins with 80 replicates, against R's survey.

Both are timed from a table in memory to a standard error. Needs Rscript with survey.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import timed

from twofold import Analysis, Monitor
from twofold.project.project import Project
from twofold.project.runs import complete

ROWS, CLUSTERS, LEVELS = 100_000, 80, (2, 4, 5, 6, 7, 9)


def write_sample(path: Path) -> None:
    rng = np.random.default_rng(1)
    shared = rng.normal(size=ROWS)
    data = pd.DataFrame({"psu": rng.integers(CLUSTERS, size=ROWS), "wt": rng.uniform(5, 15, ROWS)})
    for number, levels in enumerate(LEVELS, start=1):
        cuts = np.linspace(-1.5, 1.8, levels + 1)[1:-1]
        data[f"m{number}"] = np.searchsorted(cuts, 0.4 * shared + rng.normal(size=ROWS))
    data.assign(y=10 + shared + rng.normal(size=ROWS)).to_csv(path, index=False)


def main(folder: Path) -> None:
    write_sample(path := folder / "sample.csv")
    margins = {f"m{k}": dict.fromkeys(range(n), 1e6 / n) for k, n in enumerate(LEVELS, start=1)}
    settings = {
        "data": {"phase1": path.name},
        "design": {"weight": "wt", "cluster": "psu"},
        "analysis": {"outcomes": ["y"], "estimators": ["weighted"]},
        "calibration": {
            "method": "raking",
            "columns": list(margins),
            "source": "typed",
            "margins": margins,
        },
        "replicates": {"method": "jk1"},
    }
    project = Project.in_folder(Analysis.from_dict(settings), folder)
    project.joined()
    seconds, results = timed(lambda: complete(project, Monitor()))
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(path)]
    theirs, estimate, se = map(float, subprocess.check_output(command).split())
    ours = results.estimates[0]
    print(f"Twofold {seconds:.2f} s, survey {theirs:.1f} s: {theirs / seconds:.0f} times faster")
    print(f"Differences: estimate {ours.estimate / estimate - 1:.0e}, SE {ours.se / se - 1:.0e}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
