"""All five MRP estimators against one rstanarm fit; then a huge population, and many cells.

Every fit has 2 chains of 1,000 + 1,000. Needs Rscript with rstanarm.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd
from scipy.special import expit

import twofold
from twofold.lab import embedded_mrp

FIVE = ["wfpbb", "mrp", "multinomial-mrp", "two-stage-mrp", "wfpbb-mrp"]
LEVELS = {"state": 50, "age": 6, "education": 5, "race": 4, "sex": 2}


def fit(folder: Path, known: list[str], seed: int) -> tuple[float, float]:
    """Seconds on the clock and on the CPU, from the files to the checks."""
    sampler = {"chains": 2, "warm_up": 1000, "draws": 1000}
    settings = {
        "seed": seed,
        "data": {"phase1": "sample.csv", "population": "cells.csv", "population_count": "n"},
        "analysis": {"outcomes": ["y"], "estimators": FIVE, "by": known[:1]},
        "poststratify": {"model": "paper", "known": known, "incomplete": ["x"], **sampler},
    }
    clock, cpu = time.perf_counter(), time.process_time()
    assert not twofold.run(twofold.Analysis.from_dict(settings), folder=folder).errors
    return time.perf_counter() - clock, time.process_time() - cpu


def speed(folder: Path) -> None:
    rng, known = np.random.default_rng(1), list(embedded_mrp.KNOWN)
    population = embedded_mrp.make_population(rng)
    sample, cells = embedded_mrp.draw_sample(population, rng), embedded_mrp.cell_table(population)
    sample.to_csv(folder / "sample.csv", index=False)
    cells.to_csv(folder / "cells.csv", index=False)
    print(f"{len(sample):,} rows. First fit, with compiling: {fit(folder, known, 0)[0]:.1f} s")
    command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(folder / "sample.csv")]
    theirs = list(map(float, subprocess.check_output(command).split()))
    for size in (10_000, 300_000_000):
        cells.assign(n=cells.n * size // len(population)).to_csv(folder / "cells.csv", index=False)
        ours = map(median, zip(*(fit(folder, known, seed) for seed in (1, 2, 3)), strict=True))
        for kind, own, peer in zip(("clock", "CPU"), ours, theirs, strict=True):
            print(f"{size:,} people, {kind}: {own:.2f} s; rstanarm {peer:.1f} s; {peer / own:.1f}×")


def many_cells(folder: Path) -> None:
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product(map(range, LEVELS.values()), names=LEVELS).to_frame(False)
    cells["n"] = rng.lognormal(9, 1.2, len(cells)).round()
    sample = cells.sample(20_000, replace=True, weights="n", random_state=1).drop(columns="n")
    eta = sum(rng.normal(0, 0.4, count)[sample[name]] for name, count in LEVELS.items())
    sample["x"] = (rng.random(len(sample)) < expit(eta)).astype(int)
    sample["y"] = (rng.random(len(sample)) < expit(eta - sample.x)).astype(int)
    sample.to_csv(folder / "sample.csv", index=False)
    cells.to_csv(folder / "cells.csv", index=False)
    seconds = fit(folder, list(LEVELS), 1)[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{len(cells):,} cells, each split in two: {seconds:.0f} s, peak {peak:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        (many_cells if sys.argv[1:] == ["cells"] else speed)(Path(name))
