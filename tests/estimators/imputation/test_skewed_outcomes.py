"""A small seeded study of skewed and zero-heavy outcomes, which normal errors fail."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from calibration import is_calibrated
from studies import analyse, estimate_of, warning_of
from twofold.lab.estimates import estimate, table_of
from twofold.report.chapters import chapters
from twofold.report.imputed_values import IMPUTED, OBSERVED, VALUE, comparison_table
from twofold.report.methods import methods_paragraph
from twofold.runtime.steps import Store
from twofold.study.builder import build_study
from twofold.study.settings.analysis import Analysis

REPLICATES = 30
SAMPLER = {"trees": 50, "chains": 1, "burn_in": 200, "draws": 60, "thin": 5}
ROLES = {
    "analysis": {
        "outcomes": "y",
        "covariates": ["x", "high"],
        "by": "high",
        "estimators": "mi-bart",
    },
    "bart": SAMPLER,
}


def sample(shape, rows, seed):
    """Those with most to spend, whose spending also varies most, are measured least."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"x": rng.normal(size=rows), "high": rng.random(rows) < 0.3})
    d["y_all"] = np.exp(5 + 0.5 * d.x + 2 * d.high + rng.normal(0, 0.9, rows))
    if shape == "mostly zero":
        d["y_all"] *= rng.random(rows) < expit(-1.2 + 2 * d.high)
    d["y"] = d.y_all.where(rng.random(rows) < expit(-0.5 - 0.5 * d.x - d.high))
    return d.astype(float)


@cache
def studentised(shape, errors):
    """Each group's errors, over the SE that the interval implies on that side; the least limit."""
    truth, found = sample(shape, 1_000_000, 0).groupby("high").y_all.mean().to_numpy(), []
    for seed in range(1, REPLICATES + 1):
        settings = {"seed": seed, "imputation": {"errors": errors, "use_adjustment": False}}
        study = build_study(
            Analysis.from_dict(ROLES | settings), table_of(sample(shape, 1000, seed))
        )
        groups = estimate(study, "mi-bart", Store()).statistics[1:]
        found.append([(group.estimate, group.lower, group.upper) for group in groups])
    value, lower, upper = np.transpose(found, (2, 0, 1))
    reach = np.where(truth < value, value - lower, upper - value)
    return (2 * (value - truth) / reach).T, lower.min()


@pytest.mark.parametrize("shape", ["skewed", "mostly zero"])
def test_the_standard_errors_match_the_errors_in_each_group(shape):
    ratios, least = studentised(shape, "auto")
    assert all(map(is_calibrated, ratios))
    assert least > 0


@pytest.mark.parametrize("shape", ["skewed", "mostly zero"])
def test_normal_errors_fail_that_check(shape):
    assert not all(map(is_calibrated, studentised(shape, "normal")[0]))


@pytest.fixture(scope="module")
def costs():
    d = sample("mostly zero", 1200, 1).assign(psu=np.arange(1200) % 40)
    chosen = ["wt-bart", "dr-bart", "mi-bart", "mi-rbart", "mi-hybrid"]
    settings = {"analysis.estimators": chosen, "design.cluster": "psu", "analysis.totals": True}
    return d, analyse(d, settings, roles=ROLES)


@pytest.mark.parametrize("name", ["mi-bart", "mi-rbart", "mi-hybrid"])
def test_imputed_costs_are_possible_and_intervals_are_on_the_log_scale(costs, name):
    d, results = costs
    imputed = results.fits["y", name].imputations.imputed
    assert imputed.min() == 0
    assert (imputed == 0).mean() == pytest.approx((d.y_all[d.y.isna()] == 0).mean(), abs=0.07)
    for row in results.fits["y", name].statistics:
        assert row.lower * row.upper == pytest.approx(row.estimate**2)


@pytest.mark.parametrize("name", ["wt-bart", "dr-bart"])
def test_other_intervals_reach_farther_towards_the_tail(costs, name):
    found = estimate_of(costs[1], name)
    assert found.upper - found.estimate > 1.2 * (found.estimate - found.lower)


def test_weighting_is_warned_of_the_tail(costs):
    assert "WT-BART and DR-BART then miss" in warning_of(costs[1], "skewed_outcome").cause


def test_the_report_says_what_was_used_and_compares_the_values(costs):
    d, results = costs
    assert "y was modelled in two parts" in methods_paragraph(results)
    (section,) = (
        each for each in chapters(results)["y"] if each.title == "MI-BART observed and imputed"
    )
    assert section.table.loc[0, VALUE] == "0"
    assert section.table.loc[0, OBSERVED] == pytest.approx(100 * (d.y.dropna() == 0).mean())
    assert section.table[IMPUTED].sum() == pytest.approx(100)


@pytest.mark.parametrize(
    "change",
    [np.log1p, np.negative, np.sign, lambda y: y - 300, lambda y: 1e6 + y, lambda y: y * 1e-9],
)
def test_the_compared_classes_are_distinct_and_no_class_holds_nearly_all(change):
    d = sample("skewed", 400, 2).eval("y = y * (x > -0.5)")
    results = analyse(d.assign(y=2 * change(d.y)), roles=ROLES)
    study, imputations = results.study, results.fits["y", "mi-bart"].imputations
    table = comparison_table(study, study.outcomes[0], imputations)
    assert table[VALUE].is_unique
    assert 2 <= len(table) <= 20
    assert table[OBSERVED].max() < 90


def test_the_papers_model_is_a_setting_and_is_warned_of():
    settings = {"imputation.errors": "normal", "analysis.intervals": "symmetric"}
    results = analyse(sample("mostly zero", 600, 1), settings, roles=ROLES)
    assert results.fits["y", "mi-bart"].imputations.imputed.min() < 0
    assert "MI-BART is set to normal errors" in warning_of(results, "normal_errors").cause
    assert "with normal errors" in methods_paragraph(results)


def test_a_group_that_is_zero_by_definition_has_zero_in_its_intervals():
    d = sample("skewed", 800, 3).eval("y = y * (1 - high)")
    settings = {"analysis.estimators": ["mi-bart", "dr-bart"], "analysis.totals": True}
    results = analyse(d, settings, roles=ROLES)
    zeros = [row for row in (*results.estimates, *results.totals) if row.domain == {"high": "1"}]
    assert len(zeros) == 4
    assert all(row.lower <= 0 <= row.upper for row in zeros)
    is_negative = estimate_of(results, "dr-bart", high="1").estimate < 0
    assert ("impossible_mean" in [notice.code for notice in results.warnings]) == is_negative


def test_a_guessed_ceiling_that_matters_is_reported_and_can_be_lifted():
    d = sample("skewed", 800, 3)
    d["y"] *= 99 / d.y.max()
    capped, free = (
        analyse(d, {"imputation.unbounded": names}, roles=ROLES) for names in ([], ["y"])
    )
    assert warning_of(capped, "guessed_ceiling").column == "y"
    assert "guessed_ceiling" not in [notice.code for notice in free.warnings]
    assert free.fits["y", "mi-bart"].imputations.imputed.max() > 100
    in_other_units = analyse(d.assign(y=d.y * 64), roles=ROLES).estimates[0]
    assert free.estimates[0].estimate == pytest.approx(in_other_units.estimate / 64, rel=1e-3)


def test_skewness_is_judged_within_the_subpopulation():
    d = sample("skewed", 800, 3)
    d["y"] = d.y.where(d.high == 1, (d.x + 10).where(d.y.notna()))
    low = {"analysis.estimators": "wt-lgm", "subpopulation": [{"column": "high", "among": ["0"]}]}
    assert warning_of(analyse(d, {"analysis.estimators": "wt-lgm"}, roles=ROLES), "skewed_outcome")
    assert "skewed_outcome" not in [notice.code for notice in analyse(d, low, roles=ROLES).warnings]


def test_dr_barts_limits_reach_zero_over_imputed_covariates_too():
    d = sample("skewed", 800, 3).eval("y = y * (1 - high)")
    settings = {
        "analysis.estimators": "dr-bart",
        "imputation": {"covariates": "chained", "covariate_sets": 2},
    }
    results = analyse(d.assign(x=d.x.mask(d.index % 9 == 0)), settings, roles=ROLES)
    found = estimate_of(results, "dr-bart", high="1")
    assert found.lower == 0 if found.estimate >= 0 else found.upper >= 0
