"""Check every estimator on crossed studies: each must refuse, warn, or be right.

    python -m benchmarks.design_audit --studies 0 400            # wide: one sample of each
    python -m benchmarks.design_audit --studies 0 10 --samples 50  # deep

An error is measured in its own standard errors. Over any set of studies, those scores should
have a mean near 0 and a root mean square near 1.
"""

import argparse

import numpy as np
import pandas as pd

import twofold
from benchmarks.crossed_studies import CHOICES, design_number, sample, truth, with_models
from twofold.estimators.registry import ESTIMATORS

WEIGHTING = (
    "double-expansion",
    "regression",
    "wt-cells",
    "wt-quantiles",
    "wt-lgm",
    "wt-chaid",
    "wt-schaid",
)
# These say that the estimator's own assumption is broken.
ALARMS = {
    "uneven_response",
    "uneven_invitation",
    "probability_unknown_outside",
    "clusters_not_modelled",
}
FAR_OUT = 4.5  # standard errors


def scores(study, estimators, number=0):
    """A row for each statistic of one sample, or for each refusal."""
    design = design_number(study)
    data, settings = sample(design, np.random.default_rng([study, number]))
    if any(ESTIMATORS[name].is_bayesian for name in estimators):
        settings = with_models(settings)
    rows = _rows(design, data, {**settings, "estimators": list(estimators), "seed": number})
    return pd.DataFrame(rows).assign(study=study, sample=number, **design._asdict())


def _rows(design, data, settings):
    try:
        results = twofold.estimate(data, **settings)
    except twofold.InputError as error:
        yield from (_refusal(name, error.code) for name in settings["estimators"])
        return
    for name in settings["estimators"]:
        if (fit := results.fits.get(("y", name))) is None:
            short = ESTIMATORS[name].abbreviation
            yield _refusal(
                name, next(notice.code for notice in results.errors if short in notice.cause)
            )
            continue
        verdict = "warned" if any(notice.code in ALARMS for notice in fit.notices) else "answered"
        for row in fit.statistics:
            key = (row.estimand, tuple(row.domain.items()), tuple((row.versus or {}).items()))
            true = truth(design.subpopulation, design.in_phase2 == "subpopulation", *key)
            yield {
                "estimator": name,
                "verdict": verdict,
                "estimand": row.estimand,
                "group": "".join(row.group),
                "z": (row.estimate - true) / row.se,
                "covered": row.lower <= true <= row.upper,
            }


def _refusal(estimator, code):
    return {"estimator": estimator, "verdict": f"refused: {code}", "z": np.nan}


def report(table):
    runs = table.drop_duplicates(["study", "sample", "estimator"])
    print(f"{len(runs.drop_duplicates(list(CHOICES)))} designs, {len(runs)} runs of an estimator")
    print(pd.crosstab(runs.verdict, runs.estimator, margins=True).to_string())
    answered = table[table.verdict == "answered"].astype({"covered": float})
    for column in ("verdict", "estimator", "estimand", *CHOICES):
        summary = answered.groupby(column).agg(
            statistics=("z", "size"),
            mean=("z", "mean"),
            rms=("z", lambda z: np.sqrt(np.mean(z**2))),
            coverage=("covered", "mean"),
        )
        print("\n" + summary.round(3).to_string())
    far = answered[~(answered.z.abs() <= FAR_OUT)]
    print(f"\n{len(far)} statistics lack a standard error or are over {FAR_OUT} of them out")
    if len(far):
        print(far.drop_duplicates(["study", "estimator"]).round(1).to_string(index=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs=2, type=int, default=(0, 400))
    parser.add_argument("--samples", type=int, default=1)
    parser.add_argument("--estimators", nargs="+", default=WEIGHTING)
    parser.add_argument("--out", help="a CSV file for every score")
    given = parser.parse_args()
    found = pd.concat(
        scores(study, given.estimators, number)
        for study in range(*given.studies)
        for number in range(given.samples)
    )
    if given.out:
        found.to_csv(given.out, index=False)
    report(found)
