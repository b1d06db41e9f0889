import threading

import numpy as np
import pandas as pd
import pytest

import twofold
from studies import SAMPLES, TWO_PHASE, analyse, estimate_of, plan_of, survey
from twofold import Cancelled, Monitor
from twofold.estimators.registry import ESTIMATORS
from twofold.runtime.steps import Store

ALL = [name for name in TWO_PHASE if name != "wt-cells"]
ADJUSTING = [name for name in ALL if ESTIMATORS[name].adjusts and name != "wt-cells"]
BART = ["wt-bart", "wt-rbart", "dr-bart", "mi-bart", "mi-rbart", "mi-hybrid"]
EVERYTHING = {"analysis.estimators": ALL, "analysis.outcomes": ["y", "sick"]}


@pytest.mark.parametrize("gaps", [False, True])
def test_every_adjustment_removes_most_of_the_selection_bias(gaps):
    d = survey(4000)
    if gaps:
        d.loc[::17, "age"], d.loc[::5, "region"] = None, None
    results = analyse(d, EVERYTHING)
    for outcome in ("y", "sick"):
        complete = np.average(d[f"{outcome}_all"], weights=d.wt)
        bias = estimate_of(results, "weighted", outcome).estimate - complete
        for name in (name for name in ADJUSTING if ESTIMATORS[name].uses_covariates):
            found = estimate_of(results, name, outcome)
            assert abs(found.estimate - complete) < bias / 3
            assert found.n == d[outcome].count()


def test_results_depend_on_the_seed_and_on_nothing_incidental(monkeypatch):
    d = survey()
    phase1, phase2 = d.drop(columns=["y", "sick"]), d[["id", "y", "sick"]].dropna()

    def numbers(settings, lab=phase2):
        frame = analyse(phase1, {"analysis.estimators": BART, **settings}, lab).to_frame()
        return frame[frame.outcome == "y"].set_index("estimator").sort_index().loc[BART]

    expected = numbers({})
    pd.testing.assert_frame_equal(numbers({}, phase2[::-1]), expected, check_exact=True)
    others = {"analysis.estimators": ALL[::-1], "analysis.outcomes": ["sick", "y"]}
    pd.testing.assert_frame_equal(numbers(others), expected, check_exact=True)
    alone = analyse(phase1, {"analysis.estimators": ["mi-rbart"]}, phase2)
    assert alone.estimates[0].estimate == expected.estimate["mi-rbart"]
    assert (numbers({"seed": 2}).estimate != expected.estimate).all()
    monkeypatch.setattr("os.cpu_count", lambda: 1)
    pd.testing.assert_frame_equal(numbers({}), expected, check_exact=True)


def test_estimators_and_outcomes_share_their_response_model(monkeypatch):
    families, fit = [], twofold.bart.fit

    def counting(*arguments, **options):
        fitted = fit(*arguments, **options)
        families.append(fitted.family)
        return fitted

    monkeypatch.setattr(twofold.bart, "fit", counting)
    settings = {"analysis.estimators": ["wt-bart", "mi-bart"], "analysis.outcomes": ["y", "z"]}
    d = survey()
    analyse(d.assign(z=2 * d.y), settings)
    assert families == ["probit", "gaussian", "gaussian"]


@pytest.fixture(scope="module")
def full_store():
    store = Store()
    store.compute(plan_of(survey(), {"analysis.estimators": ALL}).steps, Monitor())
    return store


@pytest.mark.parametrize(
    ("change", "affected"),
    [
        ({"labels": {"y": "Glucose"}, "title": "Mine"}, []),
        ({"chaid.alpha": 0.01}, ["wt-chaid", "wt-schaid"]),
        ({"propensity.screening": "always"}, ["gen-raking", "wt-quantiles", "wt-lgm", "wt-chaid"]),
        (
            {"trimming.upper": 3},
            [name for name in ALL if ESTIMATORS[name].calibrates or name == "gen-raking"],
        ),
        ({"imputation.imputations": 20}, ["mi-bart", "mi-rbart", "mi-hybrid"]),
        ({"seed": 5}, ["gen-raking", *BART]),
        ({"bart.trees": 31}, BART),
        ({"analysis.covariates": ["age"]}, ADJUSTING),
        ({"design.weight": None}, ALL[1:]),
        ({"analysis.confidence": 0.9}, ALL),
    ],
)
def test_a_change_puts_just_the_affected_results_out_of_date(full_store, change, affected):
    results = plan_of(survey(), {"analysis.estimators": ALL, **change}).results(full_store)
    assert [name for _, name in results.out_of_date] == affected
    assert [name for _, name in results.fits] == [name for name in ALL if name not in affected]


def test_one_changed_value_puts_results_out_of_date(full_store):
    d = survey()
    d.loc[0, "age"] += 1
    results = plan_of(d, {"analysis.estimators": ALL}).results(full_store)
    assert [name for _, name in results.out_of_date] == ADJUSTING


def test_cancelling_stops_the_threads_and_keeps_what_was_finished():
    settings = {"analysis.estimators": ["weighted", "mi-bart"], "bart.burn_in": 100_000}
    plan, store, threads = plan_of(survey(), settings), Store(), threading.active_count()
    stages = []

    def cancel_in_the_sampler(_, stage):
        stages.append(stage)
        if stages.count("BART response model") > 4:
            monitor.cancel()

    monitor = Monitor(cancel_in_the_sampler)
    with pytest.raises(Cancelled):
        store.compute(plan.steps, monitor)
    assert threading.active_count() <= threads
    assert plan.results(store).out_of_date == (("y", "mi-bart"),)


def test_importance_finds_the_drivers_and_their_size():
    d = survey(2000)
    settings = {"analysis.estimators": ["mi-bart"], "imputation.use_adjustment": False}
    age, sex, *_ = analyse(d, settings).fits["y", "mi-bart"].outcome_importance
    assert (age.name, sex.name, sex.grid_names) == ("age", "sex", ("F", "M"))
    assert age.effect[0] == pytest.approx(0.25 * 12, rel=0.15)
    assert np.diff(sex.dependence[0]) == pytest.approx(2, abs=0.25)


def test_chains_that_have_not_settled_are_reported():
    rushed = {"trees": 30, "chains": 4, "burn_in": 0, "draws": 15, "thin": 1}
    results = analyse(survey(), {"analysis.estimators": ["mi-bart"], "bart": rushed})
    assert "not_converged" in [notice.code for notice in results.warnings]


def test_wilms_intervals_cover_the_truth_once_adjusted():
    results = twofold.run(SAMPLES / "wilms" / "analysis.toml")
    truth = results.study.analysis.truth["histol"]
    assert (results.study.rows, truth) == (4028, 0.113952)
    for each in results.estimates:
        if not each.domain:
            assert each.n == 1154
            assert (each.lower < truth < each.upper) == ESTIMATORS[each.estimator].adjusts


@pytest.mark.parametrize(("study", "warned"), [("simulated_s2", []), ("simulated_s3", ["x2"])])
def test_only_the_third_scenario_is_warned_of_overlap(study, warned):
    analysis = twofold.load_analysis(SAMPLES / study / "analysis.toml")
    quick = analysis.changed({"analysis.estimators": ["weighted"]})
    results = twofold.run(quick, folder=SAMPLES / study)
    assert [notice.column for notice in results.warnings if notice.code == "poor_overlap"] == warned
