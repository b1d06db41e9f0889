"""The delta adjustment, against the same shift made by hand in the data."""

import numpy as np
import pytest

from studies import analyse, survey
from twofold.report.tipping_point import sensitivity_of, tipping_section

CLUSTERS = 60  # in a stratum
SHIFTS = {"y": (-8.0, 8.0), "sick": (-0.1, 0.6)}
CELLS = {"analysis.estimators": ["wt-cells"], "cells.columns": ["older"]}


@pytest.fixture(scope="module")
def d():
    """Two estimates of a variance agree only where there are many clusters."""
    d = survey(1200).assign(psu=np.arange(1200) // 4 % CLUSTERS)
    return d.assign(older=np.where(d.age > 50, "yes", "no"))


def found_in(results):
    return sensitivity_of(results, results.study.outcomes[0])


def variance_of_mean(d, values):
    scores = d.wt * (values - np.average(values, weights=d.wt)) / d.wt.sum()
    totals = scores.groupby([d.stratum, d.psu]).sum().groupby("stratum")
    return (totals.var() * totals.size()).sum()


def jackknife(d, statistic):
    whole, variance = statistic(d.wt), 0
    for (stratum, _), rows in d.groupby(["stratum", "psu"]):
        weight = (
            d.wt
            * np.where(d.stratum == stratum, CLUSTERS / (CLUSTERS - 1), 1)
            * ~d.index.isin(rows.index)
        )
        variance += (CLUSTERS - 1) / CLUSTERS * (statistic(weight) - whole) ** 2
    return whole, np.sqrt(variance)


def shifted(found, shift):
    """The estimate, and the standard error that its interval implies."""
    (centre, lower, upper), estimate = found.at(np.array(shift)), found.estimate
    return centre, estimate.se * (upper - lower) / (estimate.upper - estimate.lower)


@pytest.mark.parametrize("name", SHIFTS)
def test_weighting_agrees_with_a_jackknife_of_shifted_cell_means(d, name):
    found, y = found_in(analyse(d, {**CELLS, "analysis.outcomes": [name]})), d[name]
    for shift in SHIFTS[name]:

        def mean(weight, shift=shift):
            total, size = (
                values.groupby(d.older).transform("sum")
                for values in (weight * y, weight * y.notna())
            )
            return np.average(y.fillna(total / size + shift), weights=weight)

        (estimate, se), (expected, its_se) = shifted(found, shift), jackknife(d, mean)
        assert estimate == pytest.approx(expected, rel=1e-10)
        assert se == pytest.approx(its_se, rel=0.05)


@pytest.mark.parametrize("name", SHIFTS)
def test_imputation_agrees_with_rubins_rules_on_shifted_imputations(d, name):
    results = analyse(d, {"analysis.estimators": ["mi-bart"], "analysis.outcomes": [name]})
    found, unmeasured = found_in(results), d[name].isna().to_numpy()
    sets = np.array(list(results.fits[name, "mi-bart"].imputations.completed()))
    assumed = np.average(sets.mean(axis=0)[unmeasured], weights=d.wt[unmeasured])
    assert found.assumed == pytest.approx(assumed)
    for shift in SHIFTS[name]:
        moved = sets + shift * unmeasured
        means = np.average(moved, axis=1, weights=d.wt)
        within = np.mean([variance_of_mean(d, completed) for completed in moved])
        se = np.sqrt(within + (1 + 1 / len(sets)) * means.var(ddof=1))
        assert shifted(found, shift) == pytest.approx((means.mean(), se), rel=1e-6)


def test_the_share_is_of_those_in_scope(d):
    adults = {"subpopulation": [{"column": "age", "above": 40}]}
    inside = d[d.age > 40]
    share = np.average(inside.y.isna(), weights=inside.wt)
    assert found_in(analyse(d, {**CELLS, **adults})).share == pytest.approx(share)


def test_a_threshold_is_reached_by_the_interval_before_the_estimate(d):
    results = analyse(d, {**CELLS, "report.thresholds": {"y": 15}, "report.units": {"y": "mg"}})
    found = found_in(results)
    tip, touch = found.shift_to(15), found.shift_to_touch(15)
    assert 0 < touch < tip
    assert found.at(np.array(tip))[0] == pytest.approx(15)
    assert found.at(np.array(touch))[2] == pytest.approx(15, abs=1e-3)
    assert f"were {tip:.2f} mg" in tipping_section(results, results.study.outcomes[0]).finding


def test_a_share_of_the_unmeasured_stays_between_none_and_all(d):
    results = analyse(
        d, {**CELLS, "analysis.outcomes": ["sick"], "report.thresholds": {"sick": 0.95}}
    )
    section = tipping_section(results, results.study.outcomes[0])
    assert "No possible value of theirs takes the estimate to 95" in section.finding
    assert section.table.iloc[[0, -1], 1].tolist() == pytest.approx([0, 100])


@pytest.mark.parametrize(
    "changes", [{"analysis.outcomes": ["y_all"]}, {"analysis.estimators": ["unweighted"]}]
)
def test_there_is_none_without_a_phase2_or_without_the_weights(d, changes):
    assert found_in(analyse(d, changes)) is None


def test_a_unit_with_a_percent_sign_is_left_as_it_is():
    results = analyse(survey(), {"report.units": {"y": "mg%"}})
    assert " mg% (" in tipping_section(results, results.study.outcomes[0]).finding
