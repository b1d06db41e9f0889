"""DR-BART's errors and intervals by group, for a number, a share and several categories.

A sample is a stratified 30% of 4,000 people, with no clusters. Two thirds are invited to Phase II,
older people respond more, and a fifth lack one covariate. Argument: the number of samples.
"""

import sys

import numpy as np
import pandas as pd
from scipy.special import expit

from twofold import Analysis, Monitor
from twofold.estimators.bart_models.importance import importances
from twofold.estimators.common.result import Estimate
from twofold.io.table import Table
from twofold.project.plan import Plan
from twofold.runtime.steps import Store
from twofold.study.builder import build_study

PEOPLE, FRACTION = 4000, 0.3
OUTCOMES = ["number", "share", "grade"]
ANALYSIS = {
    "design": {"strata": "stratum", "fpc": "fraction"},
    "phase2": {"selected": "invited"},
    "analysis": {
        "outcomes": OUTCOMES,
        "covariates": ["age", "income"],
        "by": ["sex"],
        "estimators": ["weighted", "dr-bart"],
    },
    "bart": {"trees": 50, "chains": 1, "burn_in": 100, "draws": 50, "thin": 2},
    "imputation": {"errors": "normal"},
}


def population(rng: np.random.Generator) -> pd.DataFrame:
    age, income, noise, other = rng.normal(size=(4, PEOPLE))
    d = pd.DataFrame({"age": age, "stratum": np.arange(PEOPLE) % 4.0, "fraction": FRACTION})
    d["sex"] = rng.choice(["F", "M"], PEOPLE, p=[0.7, 0.3])
    d["number"] = age + np.abs(income) + (d.sex == "M") + noise
    d["share"] = (rng.random(PEOPLE) < expit(age + income - 1)).astype(float)
    d["grade"] = pd.cut(age + other, [-np.inf, -1, 0.5, np.inf], labels=list("abc")).astype(str)
    return d.assign(income=np.where(rng.random(PEOPLE) < 0.2, np.nan, income))


def estimates(sample: pd.DataFrame, seed: int) -> tuple[Estimate, ...]:
    analysis = Analysis.from_dict({**ANALYSIS, "seed": seed})
    plan, store = Plan(build_study(analysis, Table("the sample", sample))), Store()
    for step in (need for last in plan.steps for need in last.with_needs()):
        if step.function is importances:  # which would take most of the time
            store[step] = ()
    store.compute(plan.steps, Monitor())
    results = plan.results(store)
    if results.errors:
        raise RuntimeError(results.errors)
    return results.estimates


def one_sample(people: pd.DataFrame, seed: int) -> list[dict[str, object]]:
    rng = np.random.default_rng([1, seed])
    d = people.groupby("stratum").sample(frac=FRACTION, random_state=rng)
    d["invited"] = (rng.permutation(len(d)) < len(d) * 2 / 3).astype(float)
    measured = (d.invited == 1) & (rng.random(len(d)) < expit(0.7 + 0.8 * d.age))
    d[OUTCOMES] = d[OUTCOMES].where(measured, axis=0)
    rows = []
    for row in estimates(d.reset_index(drop=True), seed):
        group = people[people.sex == row.domain["sex"]] if row.domain else people
        values = group[row.outcome]
        truth = (values == row.category if row.outcome == "grade" else values).mean()
        named = {"estimator": row.estimator, "outcome": row.outcome, "by_sex": bool(row.domain)}
        z, covered = (row.estimate - truth) / row.se, row.lower <= truth <= row.upper
        rows.append({**named, "z": z, "covered": covered})
    return rows


def main() -> None:
    people = population(np.random.default_rng(0))
    samples = [one_sample(people, seed) for seed in range(int(sys.argv[1]))]
    found = pd.DataFrame([row for rows in samples for row in rows])
    table = found.groupby(["estimator", "outcome", "by_sex"]).agg(
        rms_error_over_se=("z", lambda z: np.sqrt((z**2).mean())), coverage=("covered", "mean")
    )
    print(table.round(3))


if __name__ == "__main__":
    main()
