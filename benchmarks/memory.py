"""Peak memory of a whole analysis of 23,214 rows × 124 covariates, against one stochtree fit.

Each runs in a process of its own. Linux only.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from peers import regression, stochtree_mean, timed

from twofold import Analysis
from twofold.study.analysis_file import to_toml

ROWS, WIDTH, CLUSTERS = 23_214, 124, 313
COVARIATES = [f"x{number}" for number in range(WIDTH)]
ESTIMATORS = [
    "unweighted",
    "weighted",
    "double-expansion",
    "regression",
    "wt-quantiles",
    "wt-lgm",
    "wt-chaid",
    "wt-schaid",
    "wt-bart",
    "wt-rbart",
    "mi-bart",
    "mi-rbart",
]


def write_study(folder: Path, rows: int = ROWS) -> None:
    """About half of the rows are in Phase II."""
    rng = np.random.default_rng(1)
    x, mean = regression(rows, WIDTH, rng)
    cluster = rng.integers(CLUSTERS, size=rows)
    y = mean + rng.normal(size=CLUSTERS)[cluster] + rng.normal(size=rows)
    y[rng.logistic(size=rows) > x[:, 0]] = np.nan
    design = {"psu": cluster, "stratum": cluster % 10, "wt": rng.uniform(1, 4, rows)}
    pd.DataFrame(x.round(4), columns=COVARIATES).assign(y=y, **design).to_csv(
        folder / "survey.csv", index=False
    )
    settings = {
        "data": {"phase1": "survey.csv"},
        "design": {"weight": "wt", "strata": "stratum", "cluster": "psu"},
        "analysis": {"outcomes": ["y"], "covariates": COVARIATES, "estimators": ESTIMATORS},
    }
    (folder / "analysis.toml").write_text(to_toml(Analysis.from_dict(settings)))


def peak_megabytes(*arguments: str | Path) -> float:
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{arguments} failed")
    return usage.ru_maxrss * 1024 / 1e6


def run_peer(folder: Path) -> None:
    data = pd.read_csv(folder / "survey.csv")
    x, seen = data[COVARIATES].to_numpy(), data.y.notna().to_numpy()
    stochtree_mean(x[seen], data.y.to_numpy()[seen], x[~seen], 1)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        write_study(Path(name))
        command = ("-m", "twofold", "run", Path(name) / "analysis.toml")
        our_seconds, ours = timed(lambda: peak_megabytes(*command))
        their_seconds, theirs = timed(lambda: peak_megabytes(__file__, name))
    print(f"All {len(ESTIMATORS)} estimators: {ours:.0f} MB, {our_seconds:.0f} s")
    print(f"One stochtree fit of the outcome: {theirs:.0f} MB, {their_seconds:.0f} s")
    print(f"Ratio of memory: {ours / theirs:.2f}")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        run_peer(Path(sys.argv[1]))
    else:
        main()
