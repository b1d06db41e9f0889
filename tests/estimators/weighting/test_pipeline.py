import numpy as np
import pandas as pd
import pytest

from studies import analyse, estimate_of, plan_of, survey, warning_of
from twofold import InputError
from twofold.report.weights import steps_table

SEX, REGION = {"F": 550, "M": 450}, {"east": 200, "north": 300, "south": 500}
CODES = {"column": "status", "respondent": 1, "nonrespondent": 2, "ineligible": 3, "unknown": 4}


def raking(**changes):
    margins = {"sex": SEX, "region": REGION}
    chosen = {
        "method": "raking",
        "columns": ["sex", "region"],
        "source": "typed",
        "margins": margins,
    }
    return {"calibration": {**chosen, **changes}}


def final(results, estimator="weighted"):
    return results.fits["y", estimator].weights.final


def with_dispositions():
    d = survey(1000)
    d["status"] = np.where(d.y.notna(), 1, np.random.default_rng(0).choice([2, 2, 3, 4], len(d)))
    return d


def test_each_step_has_the_total_and_estimate_that_it_should():
    d = with_dispositions()
    settings = {"dispositions": CODES, "analysis.estimators": ["wt-chaid"], "trimming.upper": 2}
    results = analyse(d, {**settings, **raking()})
    fit, study = results.fits["y", "wt-chaid"], results.study
    table = steps_table(study, study.outcomes[0], fit.weights)
    by_status = d.wt.groupby(d.status).sum()
    eligible = d.wt.sum() * by_status[[1, 2]].sum() / by_status[[1, 2, 3]].sum()
    np.testing.assert_allclose(table.Total, [d.wt.sum(), eligible, eligible, 1000, 1000])
    assert table.Estimate.iloc[-1] == pytest.approx(results.estimates[0].estimate)
    assert table.Change.iloc[2] < -0.5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("method", ["raking", "linear", "bounded"])
def test_trimmed_weights_keep_their_bounds_and_margins(method, seed):
    d = survey(seed=seed)
    d["wt"] **= 2
    weights = pd.Series(
        final(
            analyse(
                d,
                {
                    **raking(method=method, bounds=(0.2, 4)),
                    "trimming": {"lower": 0.3, "upper": 2.2},
                },
            )
        )
    )
    relative = weights[weights != 0] / weights[weights != 0].mean()
    assert (relative.min(), relative.max()) == pytest.approx((0.3, 2.2), rel=1e-5)
    assert weights.groupby(d.sex).sum().to_dict() == pytest.approx(SEX)
    assert weights.groupby(d.region).sum().to_dict() == pytest.approx(REGION)


def test_bounds_that_the_margins_forbid_are_reported():
    assert warning_of(analyse(survey(), {**raking(), "trimming.upper": 1.1}), "trimming_unmet").rows


@pytest.mark.parametrize("layout", ["long", "cells", "people", "percent"])
def test_every_way_of_giving_the_margins_gives_the_same_weights(layout):
    d = survey()
    cells = pd.DataFrame(
        [(s, r, a * b // 1000) for s, a in SEX.items() for r, b in REGION.items()],
        columns=["sex", "region", "n"],
    )
    rows = [("SEX", level.lower(), n) for level, n in SEX.items()] + [
        ("region", *margin) for margin in REGION.items()
    ]
    long = pd.DataFrame(rows, columns=["Variable", "Level", "Count"])
    population, settings = {
        "long": (long, raking(source="file", margins={})),
        "cells": (cells, {**raking(source="file", margins={}), "data.population_count": "n"}),
        "people": (
            cells.loc[cells.index.repeat(cells.n), ["sex", "region"]],
            raking(source="file", margins={}),
        ),
        "percent": (
            long.assign(Count=long.Count / 10),
            raking(source="file", margins={}, unit="percent", population_size=1000),
        ),
    }[layout]
    ours = final(analyse(d, settings, population=population))
    np.testing.assert_allclose(ours, final(analyse(d, raking())))


@pytest.mark.parametrize(
    "calibration",
    [
        {"method": "linear", "columns": ["sex"], "totals": ["age"]},
        {
            "method": "raking",
            "columns": ["sex"],
            "source": "typed",
            "unit": "percent",
            "margins": {"sex": {"F": 55, "M": 45}},
        },
    ],
)
def test_estimated_targets_are_in_the_linearised_error_as_in_the_jackknife(calibration):
    d = survey(2000).assign(psu=np.arange(2000) // 4 % 100)
    settings = {"calibration": calibration, "analysis.totals": True}
    linear, jackknife = (
        analyse(d, {**settings, "replicates.method": method}) for method in (None, "jkn")
    )
    for estimand in ("mean", "total"):
        ours, theirs = (
            estimate_of(results, "weighted", "y", estimand).se for results in (linear, jackknife)
        )
        assert ours == pytest.approx(theirs, rel=0.02)


def test_imputation_uses_the_calibrated_weights_of_the_eligible():
    d = with_dispositions()
    results = analyse(d, {"dispositions": CODES, "analysis.estimators": ["mi-bart"], **raking()})
    imputations = results.fits["y", "mi-bart"].imputations
    assert imputations.weight[d.sex == "F"].sum() == pytest.approx(550)
    assert ((imputations.weight > 0) == (d.status <= 2)).all()
    means = [np.average(y, weights=imputations.weight) for y in imputations.completed()]
    assert results.estimates[0].estimate == pytest.approx(np.mean(means))


def test_propensity_classes_are_equal_in_size_and_keep_the_total():
    d = survey()
    fit = analyse(d, {"analysis.estimators": ["wt-quantiles"]}).fits["y", "wt-quantiles"]
    np.testing.assert_allclose(np.bincount(fit.propensity.cells.cell), 120, atol=2)
    assert fit.weights.final.sum() == pytest.approx(d.wt.sum())


def margins(**given):
    return raking(margins={"sex": SEX, "region": REGION, **given})


@pytest.mark.parametrize(
    ("settings", "code", "named"),
    [
        (margins(sex={"F": 1000}), "category_without_target", "“M”"),
        (margins(sex={**SEX, "X": 5}), "target_without_respondents", "“X”"),
        (margins(sex={"F": 500, "M": 450}), "margin_totals", "“sex” 950"),
        (raking(unit="percent"), "margin_totals", "100"),
        (raking(columns=["sex", "stratum"]), "no_targets", "“stratum”"),
        (raking(source="file"), "no_targets", "population file"),
        (raking(method="poststratify", totals=["age"]), "bad_calibration", "categories alone"),
        ({"dispositions": {**CODES, "unknown": []}}, "bad_disposition", "“4”"),
        ({"dispositions": {**CODES, "unknown": [3, 4]}}, "bad_disposition", "more than one"),
        ({"dispositions": {**CODES, "cells": ["status"]}}, "empty_cell", "“4”"),
        ({"replicates.method": "brr"}, "bad_replicates", "two clusters"),
        ({"replicates.method": "jk1"}, "bad_replicates", "JKn"),
        ({"replicates.method": "dagjk"}, "bad_replicates", "20 clusters"),
        (
            {"replicates": {"method": "brr", "columns": ["psu", "stratum"]}},
            "bad_replicates",
            "add up to",
        ),
    ],
)
def test_bad_input_is_named_before_anything_runs(settings, code, named):
    with pytest.raises(InputError) as raised:
        plan_of(with_dispositions(), settings)
    assert raised.value.code == code
    assert named in str(raised.value)


def test_a_cell_with_no_respondents_is_named_and_never_merged():
    d = survey()
    d["y"] = d.y.mask((d.sex == "M") & (d.region == "east"))
    (error,) = analyse(
        d, {"analysis.estimators": ["wt-cells"], "cells.columns": ["sex", "region"]}
    ).errors
    assert (error.code, "“M × east”" in error.cause) == ("empty_cell", True)


def test_raking_that_cannot_converge_names_the_worst_margin():
    d = survey()
    d["region"] = d.region.mask(d.sex == "F", "east").mask(
        d.sex == "M", d.region.replace("east", "north")
    )
    (error,) = analyse(d, raking()).errors
    assert (error.code, error.column in ("sex", "region")) == ("calibration_failed", True)
    assert "merge" in error.remedy


@pytest.mark.parametrize(
    "settings",
    [
        raking(method=None),
        raking(bounds=(0.2, 3)),
        raking(columns=["sex"]),
        raking(source="phase1"),
        {"replicates": {"method": "jkn", "count": 10}},
        {"replicates.rho": 0.3},
        {"cells.columns": ["sex"]},
        {"dispositions.respondent": [1]},
        {"analysis.differences": True},
    ],
)
def test_a_setting_without_effect_is_reported(settings):
    assert warning_of(analyse(survey(), settings), "unused_setting")
