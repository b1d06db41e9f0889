"""Raking under Breslow's (2009) design for the Wilms cohort: RMSE around the full cohort's fit.

    python benchmarks/breslow.py wilms.csv 300

The file has the 3,915 children of `nwtsco` in the R package addhazard.
"""

import sys

import numpy as np
import pandas as pd

import twofold

SAMPLED = {"infant": 120, "early": 160, "late": 120}
MODEL = {
    "family": "cox",
    "outcome": "relaps",
    "time": "trel",
    "predictors": ["histol", "age0", "age1", "advanced", "tumdiam"],
    "interactions": [["histol", "age0"], ["histol", "age1"], ["advanced", "tumdiam"]],
}
STAND_IN = {"stand_ins": {"histol": "instit"}, "estimators": ["gen-raking"]}
MODELS = [
    {**MODEL, "name": "Weights alone", "estimators": ["double-expansion"]},
    {**MODEL, **STAND_IN, "name": "Raked on the stand-in"},
    {**MODEL, **STAND_IN, "name": "Raked on a prediction", "improve_stand_ins": True},
]


def main(path: str, draws: int) -> None:
    d = pd.read_csv(path)
    d = d.assign(
        age0=d.age.clip(upper=1), age1=(d.age - 1).clip(0), advanced=(d.stage > 2).astype(int)
    )
    kind = np.where(
        d.age <= 1, np.where(d.advanced, "all", "infant"), np.where(d.advanced, "late", "early")
    )
    d["stratum"] = np.where((d.relaps == 0) & (d.instit == 0), kind, "all")
    whole = {term.name: term.estimate for term in twofold.estimate(d, models=[MODEL]).parameters}
    rows = []
    for seed in range(1, draws + 1):
        rank = pd.Series(np.random.default_rng(seed).random(len(d))).groupby(d.stratum).rank()
        measured = rank <= d.stratum.map(SAMPLED).fillna(len(d))
        results = twofold.estimate(
            d.assign(histol=d.histol.where(measured)),
            phase2={"strata": "stratum"},
            covariates=["instit", "stage", "age", "tumdiam", "study", "relaps"],
            models=MODELS,
            seed=seed,
        )
        assert not results.errors, results.errors
        rows += [
            (term.model, term.name, (term.estimate - whole[term.name]) ** 2)
            for term in results.parameters
        ]
    errors = pd.DataFrame(rows, columns=["method", "term", "square"])
    print(f"{measured.sum():,} of {len(d):,} measured; {draws} draws")
    print((errors.pivot_table("square", "term", "method", sort=False) ** 0.5).round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
