"""Check models on crossed studies: each estimator must refuse, warn, or be right.

    python -m benchmarks.model_audit --studies 0 200 --estimators gen-raking wt-lgm

Every third study also lacks some values of a Phase I predictor, more of them where the screen is
positive. The truth is the fit to the population.
"""

import argparse
from functools import cache

import numpy as np
import pandas as pd

import twofold
from benchmarks.crossed_studies import design_number, population, sample
from benchmarks.design_audit import ALARMS, report
from twofold.estimators.registry import ESTIMATORS

_OF_MEANS = ("outcomes", "by", "totals", "differences", "quantiles", "denominators")


def model_of(in_phase2):
    others = {"subpopulation": [], "denominator": ["x"]}.get(in_phase2, ["exposed"])
    return {"family": "linear", "outcome": "y", "predictors": [*others, "age", "sex"]}


@cache
def truth(adults_only, in_phase2):
    d = population()
    if adults_only:
        d = d[d.age >= 20]
    if in_phase2 == "subpopulation":
        d = d[d.exposed == "yes"]
    x = pd.get_dummies(d[model_of(in_phase2)["predictors"]], prefix_sep=" = ", drop_first=True)
    x = x.assign(**{"(Intercept)": 1}).astype(float)
    return dict(zip(x, np.linalg.lstsq(x, d.y)[0], strict=True))


def scores(study, estimators):
    design, rng = design_number(study), np.random.default_rng([study, 0])
    data, settings = sample(design, rng)
    settings = {name: value for name, value in settings.items() if name not in _OF_MEANS}
    if has_gaps := study % 3 == 2:
        share = rng.choice([0.005, 0.08]) * (1 + 2 * data.screen)
        data["sex"] = data.sex.mask(rng.random(len(data)) < share)
        if "calibration" in settings:
            own = settings["calibration"]
            own["columns"] = ["region"]
            own.get("margins", {}).pop("sex", None)
    rows = _rows(design, data, {**settings, "estimators": estimators})
    return pd.DataFrame(rows).assign(study=study, sample=0, gaps=has_gaps, **design._asdict())


def _rows(design, data, settings):
    try:
        results = twofold.estimate(data, **settings, models=[model_of(design.in_phase2)])
    except twofold.InputError as error:
        yield {"estimator": "all", "verdict": f"refused: {error.code}", "z": np.nan}
        return
    fits = {fit.estimator: fit for fit in results.model_fits()}
    true = truth(design.subpopulation != "none", design.in_phase2)
    for name in settings["estimators"]:
        if name not in fits:
            short = ESTIMATORS[name].abbreviation
            error = max(results.errors, key=lambda notice: short in notice.cause)
            yield {"estimator": name, "verdict": f"refused: {error.code}", "z": np.nan}
            continue
        is_warned = any(notice.code in ALARMS for notice in fits[name].result.notices)
        for term in fits[name].parameters():
            yield {
                "estimator": name,
                "verdict": "warned" if is_warned else "answered",
                "estimand": term.name,
                "z": (term.estimate - true[term.name]) / term.se,
                "covered": term.lower <= true[term.name] <= term.upper,
            }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs=2, type=int, default=(0, 200))
    parser.add_argument("--estimators", nargs="+", default=["gen-raking", "wt-lgm"])
    parser.add_argument("--out", help="a CSV file for every score")
    given = parser.parse_args()
    found = pd.concat(scores(study, given.estimators) for study in range(*given.studies))
    if given.out:
        found.to_csv(given.out, index=False)
    report(found)
