"""Whichever estimator is chosen, a setting changes the result, or Twofold says why it does not."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import twofold
from studies import analyse, survey

TINY_BART = {"trees": 5, "chains": 1, "burn_in": 10, "draws": 20, "thin": 1}
QUICK = {"bart": TINY_BART, "imputation.imputations": 5}
CHILDREN = [{"column": "age", "below": 35}]
OTHER_VALUES = {
    "design": {
        **{"weight": None, "strata": None, "cluster": None, "fpc": "psus"},
        **{"lonely_psu": "adjust", "cluster2": "sex", "fpc2": "people"},
    },
    "phase2": {
        **{"columns": ["y", "age"], "selected": "asked", "probability": "chance"},
        **{"strata": ["site"], "weight": "ready", "limited_to_subpopulation": True},
        **{"out_of_scope": CHILDREN, "extrapolate_to": CHILDREN},
    },
    "propensity": {"skewed_covariates": "linear", "adjustment": "fixed"},
    "chaid": {
        **{"alpha": 1e-40, "max_depth": 1, "min_cell": 200, "min_respondents": 100},
        **{"bins": 2, "schaid_bonferroni": False},
    },
    "cells": {"columns": ["sex"], "classes": 3},
    "dispositions": {
        **{"column": "asked", "respondent": [1], "nonrespondent": [0]},
        **{"ineligible": [2], "unknown": [3], "cells": ["sex"]},
    },
    "calibration": {
        **{"method": "raking", "columns": ["sex"], "totals": ["age"], "source": "typed"},
        **{"unit": "percent", "population_size": 1e4, "bounds": [0.2, 3]},
        "margins": {"sex": {"F": 1, "M": 2}},
    },
    "trimming": {"lower": 0.8, "upper": 1.2},
    "replicates": {
        **{"method": "jkn", "count": 20, "rho": 0.3, "columns": ["wt", "ready"]},
        **{"scales": [0.5], "degrees_of_freedom": 7},
    },
    "bart": {"trees": 7, "chains": 2, "burn_in": 12, "draws": 25, "thin": 2, "budget": 2},
    "imputation": {
        **{"errors": "normal", "unbounded": ["y"], "imputations": 6, "use_adjustment": False},
        **{"degrees_of_freedom": "rubin", "covariates": "chained"},
        **{"covariate_sets": 2, "covariate_iterations": 2},
    },
}
TESTED_APART = {"bart.backend", "bart.extend", "imputation.extend", "propensity.screening"}


@cache
def data():
    d, rng = survey(rows=400), np.random.default_rng(1)
    # Response turns on a skewed covariate and, less, on a U-shaped one.
    d["site"], d["visits"] = rng.choice(["a", "b"], len(d)), rng.lognormal(0, 1.5, len(d))
    chance = expit(np.log(d.visits) + np.where(abs(d.age - 50) < 8, 1.2, -1.2))
    d["y"] = (100 + d.y_all).where(rng.random(len(d)) < chance)
    d["asked"] = (d.y.notna() | (rng.random(len(d)) < 0.5)).astype(int)
    d["chance"] = np.where(d.sex == "F", 0.85, 0.65)
    return d.assign(psus=20, people=500, ready=d.asked * d.wt / d.chance)


def outcome_of(estimator, changes):
    usual = QUICK if estimator == "mi-bart" else {"bart": {}}
    asked = {"analysis.estimators": [estimator], "analysis.covariates": ["age", "sex", "visits"]}
    try:
        results = analyse(data(), {**usual, **asked} | changes)
    except twofold.InputError as error:
        return pd.DataFrame(), {error.notice.cause}
    return results.to_frame(), {notice.cause for notice in (*results.warnings, *results.errors)}


def test_no_setting_is_left_out_here():
    for section, values in OTHER_VALUES.items():
        known = type(getattr(twofold.Analysis(), section)).model_fields
        assert {f"{section}.{name}" for name in known.keys() - values.keys()} <= TESTED_APART


@pytest.mark.parametrize("estimator", ["weighted", "wt-lgm", "wt-chaid", "mi-bart"])
def test_each_setting_changes_the_result_or_draws_a_notice(estimator):
    usual, said = outcome_of(estimator, {})
    assert len(usual) == 1
    ignored = []
    for section, values in OTHER_VALUES.items():
        for name, value in values.items():
            found, notices = outcome_of(estimator, {f"{section}.{name}": value})
            if found.equals(usual) and notices <= said:
                ignored.append(f"{section}.{name}")
    assert not ignored, " ".join(ignored)
