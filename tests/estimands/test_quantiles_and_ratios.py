import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import twofold
from studies import REFERENCE, analyse, project_of, survey, warning_of
from twofold import InputError, Monitor
from twofold.project.archive import open_project, project_bytes
from twofold.project.project import Project
from twofold.project.runs import complete
from twofold.report.chapters import chapters

R = json.loads((REFERENCE / "estimands_reference.json").read_text())
CLUSTERS = {"weight": "wt", "strata": "stratum", "cluster": "psu"}
DESIGNS = {
    "equal weights": {},
    "clusters": {"design": CLUSTERS},
    "correction": {"design": {**CLUSTERS, "fpc": "psus"}},
    "jackknife": {"design": CLUSTERS, "replicates": {"method": "jkn"}},
}


def found(results, estimator, argument, outcome="y", **domain):
    statistics = results.fits[outcome, estimator].statistics
    (match,) = (row for row in statistics if (row.argument, row.domain) == (argument, domain))
    return match


@pytest.mark.parametrize("name", DESIGNS)
def test_they_equal_svyquantile_and_svyratio(name):
    d = pd.read_csv(REFERENCE / "survey_data.csv")
    chosen = {
        "outcomes": [row["outcome"] for row in R[name]],
        **{"by": "sex", "estimators": "weighted", "quantiles": [0.25, 0.5, 0.9, 0.99]},
        "denominators": ["people", "event"],
    }
    results = analyse(
        d.assign(heaped=5 * (d.y / 5).round()), DESIGNS[name], roles={"analysis": chosen}
    )
    for row in R[name]:
        domain = {"sex": row["sex"]} if row["sex"] else {}
        ours = found(results, "weighted", row["argument"], row["outcome"], **domain)
        if row["se"] == 0 and np.isnan(ours.se):  # R claims to know the largest value exactly
            assert ours.estimate == row["estimate"] == row["upper"]
            assert row["argument"] == 0.99
            continue
        for field in ("estimate", "se", "lower", "upper"):
            expected = np.nan if row[field] is None else row[field]
            assert getattr(ours, field) == pytest.approx(expected, rel=1e-9, nan_ok=True), row
    assert "99th percentile" in warning_of(results, "no_interval").cause


@pytest.fixture(scope="module")
def selective():
    """The low values are measured most. `size` is no covariate, yet the outcome follows it."""
    rng, rows = np.random.default_rng(0), 3000
    d = pd.DataFrame({"x": rng.normal(size=rows), "size": rng.uniform(1, 3, rows)})
    d["sex"] = rng.choice(["F", "M"], rows)
    d["y_all"] = d["size"] * (5 + d.x + (d.sex == "M") + rng.normal(size=rows))
    d["y"] = d.y_all.where(rng.random(rows) < expit(-0.8 - 0.8 * d.x))
    chosen = {
        **{"outcomes": "y", "covariates": ["x", "sex"], "by": "sex", "denominators": "size"},
        **{
            "quantiles": [0.1, 0.5, 0.9],
            "estimators": ["weighted", "wt-lgm", "dr-bart", "mi-bart"],
        },
    }
    sampler = {"trees": 30, "chains": 1, "burn_in": 200, "draws": 100, "thin": 2}
    project = project_of(d, roles={"analysis": chosen, "bart": sampler})
    return d, complete(project, Monitor()), project


def errors_in_ses(d, results, estimator):
    for domain, part in [({}, d), *(({"sex": sex}, part) for sex, part in d.groupby("sex"))]:
        truths = {p: part.y_all.quantile(p) for p in (0.1, 0.5, 0.9)}
        for argument, truth in {**truths, "size": part.y_all.sum() / part["size"].sum()}.items():
            row = found(results, estimator, argument, **domain)
            yield abs(row.estimate - truth) / row.se


@pytest.mark.parametrize("estimator", ["wt-lgm", "dr-bart", "mi-bart"])
def test_weighting_augmentation_and_imputation_recover_them(selective, estimator):
    d, results, _ = selective
    assert max(errors_in_ses(d, results, estimator)) < 3
    assert max(errors_in_ses(d, results, "weighted")) > 6


def test_imputation_solves_each_completed_set(selective):
    _, results, _ = selective
    completed = results.fits["y", "mi-bart"].imputations.completed()
    each = [np.quantile(y, 0.9, method="inverted_cdf") for y in completed]
    assert found(results, "mi-bart", 0.9).estimate == pytest.approx(np.mean(each))


def test_a_denominator_enters_the_outcome_model(selective):
    assert "size" in [
        predictor.name for predictor in selective[1].fits["y", "mi-bart"].outcome_importance[:2]
    ]


def test_they_reach_the_json_the_report_and_a_saved_project(selective):
    _, results, project = selective
    printed = results.to_dict()
    assert {row["probability"] for row in printed["quantiles"]} == {0.1, 0.5, 0.9}
    assert {row["denominator"] for row in printed["ratios"]} == {"size"}
    assert "probability" not in printed["estimates"][0]
    findings = {section.title: section.finding for section in chapters(results)["y"]}
    assert "puts the median of y at" in findings["Median overall"]
    assert "the ratio of y to size runs from" in findings["Ratio to size by sex"]
    assert "90th percentile by sex" in findings
    assert open_project(project_bytes(project), "a", Project()).results().to_dict() == printed


def test_a_denominator_from_phase_two_is_served_by_weighting_alone():
    settings = {"analysis.denominators": "sick", "analysis.estimators": ["wt-lgm", "mi-bart"]}
    results = analyse(survey(), settings)
    assert [ratio.estimator for ratio in results.ratios] == ["wt-lgm"]
    assert "no ratios from MI-BART" in warning_of(results, "estimand_not_served").cause


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"analysis.outcomes": "age", "analysis.denominators": "y"}, "denominator_missing"),
        ({"analysis.denominators": "region"}, "not_a_number"),
        ({"analysis.quantiles": [50]}, "bad_setting"),
    ],
)
def test_bad_requests_are_refused(changes, code):
    with pytest.raises(InputError) as caught:
        analyse(survey(), changes)
    assert caught.value.code == code


def test_a_share_has_no_quantiles_and_says_so():
    results = analyse(survey(), {"analysis.outcomes": "sick", "analysis.quantiles": 0.5})
    assert not results.quantiles
    assert "Only a number has quantiles" in warning_of(results, "unused_setting").cause


def test_a_quantile_at_the_largest_value_has_no_interval_unless_many_share_it():
    def top(y):
        settings = {"outcomes": "y", "quantiles": 0.95, "estimators": "weighted"}
        results = twofold.estimate(pd.DataFrame({"y": y}), **settings)
        return results.quantiles[0], {notice.code for notice in results.warnings}

    lone, codes = top(range(1, 20))
    assert lone.estimate == 19
    assert np.isnan([lone.se, lone.lower, lone.upper]).all()
    assert {"no_interval", "rough_quantile"} <= codes
    heaped, _ = top(np.minimum(np.arange(400), 300))
    assert (heaped.lower, heaped.upper) == (300, 300)
    assert "rough_quantile" not in top(range(1000))[1]


@pytest.mark.parametrize("estimator", ["mi-bart", "dr-bart"])
def test_a_ratio_to_a_negative_total_keeps_both_its_limits(estimator):
    changes = {"analysis.denominators": ["debt"], "analysis.estimators": [estimator]}
    ratio = found(analyse(survey().assign(debt=-1), changes), estimator, "debt")
    assert ratio.lower < ratio.estimate < ratio.upper < -10
