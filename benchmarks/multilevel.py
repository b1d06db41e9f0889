"""The survey-weighted multilevel model: python benchmarks/multilevel.py [PART ...].

The parts are full, refits, rstanarm and scaling; by default, all. Each starts with an empty cache,
so its first fit compiles. rstanarm needs Rscript with that package, and some minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from peers import timed
from scipy.special import expit

from twofold import Analysis, Monitor
from twofold.estimators.multilevel.results import MultilevelFit
from twofold.project.project import Project
from twofold.project.runs import complete

FULL_ROWS, PEER_ROWS = 236_000, 10_000
SHARES = {
    "race": [0.6, 0.17, 0.125, 0.05, 0.035, 0.015, 0.005],
    "sex": [0.53, 0.47],
    "orientation": [0.92, 0.055, 0.025],
}
DESIGN = {"weight": "wt", "strata": "stratum", "cluster": "psu"}
MODEL = {"fixed": list(SHARES), "groups": [list(SHARES)]}


def national_survey(rows: int) -> pd.DataFrame:
    """The shape of the paper's example: 42 uneven groups, and 50 strata of two clusters."""
    rng = np.random.default_rng(1)
    codes = [rng.choice(len(shares), rows, p=shares) for shares in SHARES.values()]
    cluster = rng.integers(100, size=rows)
    eta = -2 + rng.normal(0, 0.15, (7, 2, 3))[tuple(codes)] + rng.normal(0, 0.05, 100)[cluster]
    eta += rng.normal(0, 0.3, 7)[codes[0]] + 0.5 * codes[1] + 0.5 * codes[2]
    data = {
        name: np.char.add("c", code.astype(str)) for name, code in zip(SHARES, codes, strict=True)
    }
    return pd.DataFrame(data).assign(
        stratum=cluster // 2,
        psu=cluster % 2,
        wt=rng.lognormal(6, 0.8, rows).round(1),
        age=rng.uniform(18, 90, rows),
        y=(rng.random(rows) < expit(eta)).astype(int),
    )


def project_of(data: pd.DataFrame, model: dict) -> Project:
    project = Project()
    project.files = {"data.csv": data.to_csv(index=False).encode()}
    chosen = {"outcomes": ["y"], "estimators": ["multilevel"]}
    project.analysis = Analysis.from_dict(
        {"data": {"phase1": "data.csv"}, "design": DESIGN, "analysis": chosen, "multilevel": model}
    )
    return project


def fitted(project: Project) -> MultilevelFit:
    return complete(project, Monitor()).fits["y", "multilevel"].multilevel


def measure(label: str, rows: int, **changes: object) -> tuple[float, MultilevelFit]:
    """From the bytes of a CSV file to every adjustment's intervals."""
    project, start = project_of(national_survey(rows), MODEL | changes), time.process_time()
    wall, fit = timed(lambda: fitted(project))
    seconds, check = time.process_time() - start, fit.sampled.diagnosis
    print(
        f"{label}, {rows:,} rows in {fit.cells:,} cells: {seconds:.1f} s of CPU, {wall:.1f} s in "
        f"all (R-hat {check.r_hat:.3f}, {check.effective_draws:,.0f} effective draws)",
        flush=True,
    )
    return seconds, fit


def full() -> None:
    measure("First fit", FULL_ROWS)
    measure("Second fit", FULL_ROWS)


def refits() -> None:
    fit = measure("With 100 refits", FULL_ROWS, refit=True)[1]
    ratios = fit.summaries["refit"][:, 1] / fit.summaries["yeo-johnson"][:, 1]
    for kind in ("coefficient", "sd", "effect", "group mean"):
        median = np.median(ratios[fit.positions(kind)])
        print(f"  Median SE of Refit / Yeo–Johnson, {kind}: {median:.2f}")


def rstanarm() -> None:
    """Both take weights that add up to the number of rows."""
    first, _ = measure("Twofold", PEER_ROWS, scaling="sample")
    again, fit = measure("Twofold again", PEER_ROWS, scaling="sample")
    usual = Analysis().multilevel
    with tempfile.TemporaryDirectory() as folder:
        national_survey(PEER_ROWS).to_csv(path := Path(folder) / "data.csv", index=False)
        sizes = map(str, (usual.chains, usual.warm_up, usual.draws))
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(path), *sizes]
        seconds, *numbers = map(float, subprocess.check_output(command).split())
    theirs = np.reshape(numbers, (-1, 2))
    ours = fit.summaries["unadjusted"][fit.positions("coefficient")]
    print(
        f"rstanarm: {seconds:.0f} s of CPU, {seconds / first:.0f} and {seconds / again:.0f} times "
        f"as long. Coefficients differ by at most "
        f"{np.abs((ours[:, 0] - theirs[:, 0]) / theirs[:, 1]).max():.2f} SD, and their SDs by "
        f"{np.abs(ours[:, 1] / theirs[:, 1] - 1).max():.0%}."
    )


def scaling() -> None:
    short = {"chains": 2, "warm_up": 300, "draws": 300}
    measure("Warming up", 5000, **short)
    for rows in (5000, 20_000, 80_000):
        measure("With a continuous predictor", rows, fixed=[*SHARES, "age"], **short)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (full, refits, scaling, rstanarm)}
    if sys.argv[1:2] == ["--here"]:
        parts[sys.argv[2]]()
    else:
        for part in sys.argv[1:] or parts:
            with tempfile.TemporaryDirectory() as cache:
                environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
                subprocess.run(
                    [sys.executable, __file__, "--here", part], check=True, env=environment
                )
