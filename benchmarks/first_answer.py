"""Waits from the command line, against an earlier commit in the same run.

    python benchmarks/first_answer.py [commit] [wait ...]

Each is a whole process. A first run has no compiled code; later ones are the median of three.
"""

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from memory import COVARIATES, write_study
from peers import timed

from twofold import load_analysis
from twofold.study.analysis_file import to_toml

ROOT = Path(__file__).parents[1]
SAMPLES = ("california_schools", "multilevel", "wilms")
MEAN = """
[data]
phase1 = "nhanes2.csv"
[design]
weight = "finalwgt"
strata = "stratid"
cluster = "psuid"
[analysis]
outcomes = ["highbp"]
estimators = ["weighted"]
"""
MEAN_IN_R = """
library(survey); d <- read.csv(commandArgs(TRUE))
svymean(~highbp, svydesign(~psuid, strata = ~stratid, weights = ~finalwgt, nest = TRUE, data = d))
"""


def seconds(command: list, environment: dict | None = None, repeats: int = 3) -> float:
    def run() -> None:
        subprocess.run(command, env=environment, check=True, capture_output=True)

    return statistics.median(timed(run)[0] for _ in range(repeats))


def twofold_seconds(tree: Path, analysis: Path, cache: Path, repeats: int = 3) -> float:
    environment = {
        **os.environ,
        "PYTHONPATH": str(tree / "engine"),
        "NUMBA_CACHE_DIR": str(cache / "numba"),
        "PYTENSOR_FLAGS": f"base_compiledir={cache / 'pytensor'}",
    }
    return seconds([sys.executable, "-m", "twofold", "run", analysis], environment, repeats)


def row(name: str, ours: float, theirs: float, peer: str) -> None:
    print(f"| {name} | {ours:.1f} s | {theirs:.1f} s, {peer} | {ours / theirs:.2f} |", flush=True)


def one_bart_fit(file: Path) -> float:
    import pandas as pd

    from twofold import bart
    from twofold.bart.interface import warm_up

    warm_up()
    d = pd.read_csv(file)
    x, y = d[COVARIATES].to_numpy(), d.y.fillna(d.y.mean()).to_numpy()
    return timed(lambda: bart.fit(x, y, trees=100, burn_in=100, draws=1000, chains=1))[0]


def main(folder: Path, commit: str = "8b5536b", *waits: str) -> None:
    old, waits = folder / "old", waits or ("mean", "screening", *SAMPLES)
    archive = subprocess.check_output(["git", "archive", commit, "engine", "sample_data"], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(old, filter="data")
    trees = {ROOT: "new", old: "old"}

    def both(analysis: Path, name: str, repeats: int) -> list[float]:
        caches = ((tree, folder / f"{age} {name}") for tree, age in trees.items())
        return [twofold_seconds(tree, analysis, cache, repeats) for tree, cache in caches]

    if "mean" in waits:
        (analysis := old / "sample_data" / "nhanes2_lead" / "mean.toml").write_text(MEAN)
        ours, theirs = both(analysis, "mean", 5)
        row("One design-based mean", ours, theirs, commit)
        in_r = seconds(["Rscript", "-e", MEAN_IN_R, analysis.with_name("nhanes2.csv")], repeats=5)
        row("The same", ours, in_r, "R's survey")
    if "screening" in waits:
        write_study(folder)
        chosen = load_analysis(analysis := folder / "analysis.toml")
        text = to_toml(chosen.changed({"analysis.estimators": ["wt-lgm", "wt-chaid"]}))
        analysis.write_text(text[: text.index("tests =")])  # the rest are defaults, some new
        ours, theirs = both(analysis, "screening", 1)
        row("WT-LGM and WT-CHAID, 23,214 × 124", ours, theirs, commit)
        row("The same", ours, one_bart_fit(folder / "survey.csv"), "one BART fit")
    for name in (sample for sample in SAMPLES if sample in waits):
        analysis = old / "sample_data" / name / "analysis.toml"
        row(f"{name}, first run", *both(analysis, name, 1), commit)
        row(f"{name}, again", *both(analysis, name, 3), commit)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
