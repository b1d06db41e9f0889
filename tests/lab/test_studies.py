import json
import shlex
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import twofold
from studies import project_of, survey
from twofold import InputError
from twofold.cli import main
from twofold.io.table import Table
from twofold.lab import households, tables, two_phase
from twofold.lab.catalogue import STUDIES
from twofold.lab.runner import Run
from twofold.lab.studies.my_data import MyData, MyDataSettings
from twofold.lab.studies.phase2_design import Phase2Design, Phase2DesignSettings
from twofold.lab.studies.survey_chaid import SurveyChaid, SurveyChaidSettings
from twofold.lab.studies.two_phase import TwoPhase, TwoPhaseSettings

SMALL = {"scenario": "S1", "sampler": "quick", "clusters": 0.2}


def small(population=None, **settings):
    return TwoPhase(TwoPhaseSettings(**{**SMALL, **settings}), population)


def first(experiment):
    attempts = experiment.attempt(0, experiment.methods)
    assert [it.failure for it in attempts if it.failure] == []
    return {it.method: it.answers[0] for it in attempts}


def simulate(capsys, words):
    code = main(["simulate", *shlex.split(words), "--workers", "0", "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_the_lab_gives_what_the_workbench_gives_from_a_file(tmp_path):
    estimators = TwoPhase.offers[1:]
    experiment = small(estimators=estimators)
    d = experiment.sample(0)
    d.assign(y=d.y.where(d.responded)).to_csv(tmp_path / "sample.csv", index=False)
    changes = {"data.phase1": "sample.csv", "analysis.estimators": estimators}
    analysis = experiment.analysis(0).changed({**changes, "imputation.imputations": 10})
    theirs, ours = twofold.run(analysis, folder=tmp_path).estimates, first(experiment)
    assert len(theirs) == len(estimators)
    for it in theirs:
        own = ours[it.estimator]
        assert (own.estimate, own.lower, own.upper) == pytest.approx(
            (it.estimate, it.lower, it.upper), rel=1e-12
        )
    assert ours["benchmark"].estimate == pytest.approx(np.average(d.y, weights=d.weight))


def test_a_variant_is_the_estimator_run_with_that_setting():
    variants = {
        "true-a": {"adjustment": "true"},
        "no-a": {"adjustment": "none"},
        "quantiles": {"interval": "quantiles"},
        "m50": {"imputations": 50},
        "rubin-df": {"degrees_of_freedom": "rubin"},
        "no-fpc": {"fpc": False},
    }
    together = first(small(estimators="mi-bart", compare=tuple(variants)))
    assert together["mi-bart"] == first(small(estimators="mi-bart"))["mi-bart"]
    for name, setting in variants.items():
        alone = first(small(estimators="mi-bart", **setting))["mi-bart"]
        assert together[f"mi-bart+{name}"] == alone != together["mi-bart"]


@pytest.mark.parametrize("design", ["pps", "pps-shuffled"])
def test_a_pps_sample_has_the_chances_that_its_weights_claim(design):
    population = two_phase.make_population(np.random.default_rng(0))[::20]
    rng, heads = np.random.default_rng(1), ~population.duplicated(["stratum", "cluster"]).to_numpy()
    for share in (0.4, 0.9):  # at 0.9, some clusters are certain
        weights = np.array(
            [two_phase._draw_clusters(population, design, share, rng)[0] for _ in range(300)]
        )
        chance = 1 / weights[:, heads].max(axis=0)
        error = np.sqrt(chance * (1 - chance) / len(weights))
        assert (abs((weights[:, heads] > 0).mean(axis=0) - chance) <= 4.5 * error + 1e-9).all()
        assert chance.max() <= 1
    weight = two_phase._draw_clusters(population, design, 0.4, rng)[0]
    assert weight.sum() == pytest.approx(len(population))


def test_a_setting_with_no_effect_is_named_by_its_title():
    (notice,) = small(estimators="weighted", degrees_of_freedom="rubin").notices()
    assert "“Degrees of freedom” has no effect" in notice.message


def test_the_sliders_mean_what_they_say():
    d = small().population
    chance = two_phase.response_chance
    np.testing.assert_allclose(chance(d, "S2", overlap=0), chance(d, "S3"))
    np.testing.assert_allclose(logit(chance(d, "S3", strength=0)), 1)
    added = (small(clustering=3).population.y - small(clustering=0).population.y).groupby(
        [d.stratum, d.cluster]
    )
    assert added.std().max() < 1e-3
    assert added.mean().std() == pytest.approx(3, rel=0.3)
    sample = small(clusters=0.6, invited=0.2).sample(0)
    assert sample.groupby("stratum").cluster.nunique().tolist() == [15, 12, 9, 6]
    assert sample.invited.mean() == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("shape", get_args(two_phase.Shape))
def test_only_the_papers_shape_is_a_quadratic_in_what_is_seen(shape):
    d = small(shape=shape, clustering=0, clusters=0.9).sample(0)
    x = d[["x1", "x2", "z1", "z2", "z3"]].assign(one=1).to_numpy()
    terms = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
    residual = d.y - terms @ np.linalg.lstsq(terms, d.y)[0]
    if shape == "binary":
        assert set(d.y) == {0, 1}
    else:
        assert (residual.var() < 1.06) == (shape == "paper")


def test_a_population_file_may_have_the_authors_names():
    own = small(estimators="wt-lgm")
    names = {"stratum": "strata_id", "cluster": "cluster_id", "x1": "x_1", "z2": "Z_2"}
    table = Table("all.csv", own.population.rename(columns=names).astype(float))
    from_file = small(table, estimators="wt-lgm")
    assert first(from_file) == first(own)
    other = Table("all.csv", table.frame.assign(y=table.frame.y + 1))
    assert small(other).identity() != from_file.identity()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.drop(columns="x2"), "one column for “x2”"),
        (lambda d: d.assign(y=d.y.mask(d.index == 6)), "a number in row 7"),
        (lambda d: d.assign(z1=d.z1 + 1), "0 or 1"),
        (lambda d: d.assign(cluster=1), "fewer than two clusters"),
    ],
)
def test_a_bad_population_is_explained(spoil, message):
    with pytest.raises(InputError, match=message):
        small(Table("all.csv", spoil(small().population).astype(float)))


def test_household_samples_recover_the_frames_mean():
    rng = np.random.default_rng(0)
    frame = households.make_frame(rng, 0.5)
    samples = [households.draw_households(frame, rng) for _ in range(100)]
    means = [np.average(d.income, weights=d.weight) for d in samples]
    assert np.mean(means) == pytest.approx(frame.mean_income, abs=4 * np.std(means) / 10)
    assert np.mean([d.weight.sum() for d in samples]) == pytest.approx(frame.sizes.sum(), rel=0.01)
    assert np.mean([d.responded.mean() for d in samples]) == pytest.approx(0.745, abs=0.015)


def test_the_tree_study_counts_what_the_trees_use():
    found = first(SurveyChaid(SurveyChaidSettings(depth=1)))
    assert found["wt-schaid"].measures == {"uses_every_driver": 0, "uses_a_decoy": 0, "cells": 2}
    found = first(SurveyChaid(SurveyChaidSettings(scenario="noise-2", alpha=0.999)))
    assert found["wt-chaid"].measures == {"uses_a_decoy": 1}


def test_the_design_study_agrees_with_table_2_3():
    run = Run([Phase2Design(Phase2DesignSettings())], 200).complete(workers=0)
    for it, printed in zip(run.performances(), (0.000491, 0.000491, 0.000399), strict=True):
        variance = it.measures["posterior_variance"]
        assert variance.value == pytest.approx(printed, abs=4 * variance.error + 1e-6)
        assert it.rmse.value == pytest.approx(np.sqrt(printed), abs=4 * it.rmse.error)


def test_a_bound_on_the_mean_gives_the_variance_of_table_2_2():
    found = first(Phase2Design(Phase2DesignSettings(scenario="bounded", estimators="mean-bound")))
    assert found["mean-bound"].measures["posterior_variance"] == pytest.approx(1.174, rel=0.01)


def mine(frame=None, changes=None, **settings):
    project = project_of(survey() if frame is None else frame, changes)
    return MyData(MyDataSettings(**{"column": "y_all", "sampler": "quick", **settings}), project)


def test_my_data_hides_as_asked_and_adjustment_recovers_it():
    d, experiment = survey(), mine(drivers="age", share=0.4, estimators=("weighted", "mi-bart"))
    assert experiment.truth == pytest.approx(np.average(d.y_all, weights=d.wt))
    assert experiment.chance.mean() == pytest.approx(0.4)
    assert np.polyfit(d.age / d.age.std(ddof=0), logit(experiment.chance), 1)[0] == pytest.approx(1)
    seen = d[experiment.measured(0)]
    found = first(experiment)
    assert found["weighted"].estimate == pytest.approx(np.average(seen.y_all, weights=seen.wt))
    errors = {name: abs(it.estimate - it.truth) for name, it in found.items()}
    assert errors["benchmark"] == 0 < errors["mi-bart"] < errors["weighted"] / 3


@pytest.mark.parametrize(
    "changes",
    [
        {"analysis.confidence": 0.8},
        {"analysis.primary": "mi-bart"},
        {"analysis.outcomes": "sick", "analysis.events": {"sick": "1"}},
    ],
)
def test_my_data_scores_95_percent_intervals_whatever_the_analysis_reports(changes):
    settings = {"scenario": "random", "estimators": "weighted"}
    assert first(mine(changes=changes, **settings)) == first(mine(**settings))


def test_a_fitted_mechanism_imitates_the_real_one_and_never_sees_the_hidden_column():
    d, changes = survey(), {"analysis.covariates": ["age", "sex", "sick_all"]}
    experiment = mine(changes=changes, scenario="fitted", column="sick_all", estimators="wt-lgm")
    assert np.corrcoef(logit(experiment.chance), d.age)[0, 1] > 0.8
    assert experiment.chance.mean() == pytest.approx(d.y.notna().mean(), abs=0.03)
    flipped = mine(d.assign(sick_all=d.id % 2), changes, scenario="fitted", column="sick_all")
    assert (flipped.chance == experiment.chance).all()
    assert flipped.identity() != experiment.identity()
    assert 0 < first(experiment)["wt-lgm"].lower < 1


def test_hiding_by_what_no_estimator_sees_is_warned_of():
    assert "unseen_driver" in [it.code for it in mine(drivers="y_all").notices()]
    assert "unseen_driver" not in [it.code for it in mine(drivers="age").notices()]


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"column": "y", "drivers": "age"}, "incomplete_truth"),
        ({"column": "region", "drivers": "age"}, "categorical_outcome"),
        ({"column": "nothing"}, "unknown_column"),
        ({}, "no_drivers"),
        ({"scenario": "random", "drivers": "age"}, "unused_setting"),
        ({"scenario": "fitted", "changes": {"analysis.outcomes": "sick_all"}}, "no_phase2"),
    ],
)
def test_my_data_refuses(settings, code):
    with pytest.raises(InputError) as raised:
        mine(**settings)
    assert raised.value.code == code


def test_the_command_prints_the_agreed_object_and_writes_tables(capsys, tmp_path):
    words = f"two-phase --scenario S1,S3 --replicates 2 --estimators weighted --out '{tmp_path}'"
    code, printed = simulate(capsys, words)
    rows = [(it["scenario"], it["estimator"]) for it in printed["results"]]
    assert (code, rows) == (0, [(s, e) for s in ("S1", "S3") for e in ("benchmark", "weighted")])
    d = pd.read_csv(tmp_path / "replicates.csv").tail(3).query("estimator == 'weighted'")
    error = d.estimate - d.truth
    wanted = {"bias": error.mean(), "rmse": np.sqrt((error**2).mean())}
    wanted |= {"width": (d.upper - d.lower).mean(), "coverage": (d.truth < d.upper).mean()}
    assert {name: printed["results"][-1][name] for name in wanted} == pytest.approx(wanted)


def test_the_command_shown_on_the_screen_gives_the_same_run(capsys):
    experiment = small(estimators=("weighted", "regression"), fpc=False, strength=0.3, seed=7)
    words = tables.command(experiment, 2).removeprefix("twofold simulate ")
    assert simulate(capsys, words)[1] == Run([experiment], 2).complete(workers=0).to_dict()


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("two-phase --scenario S9", "bad_setting"),
        ("two-phase --replicates 0", "bad_setting"),
        ("two-phase --strength nan", "bad_setting"),
        ("two-phase --estimators mi-brat", "unknown_estimator"),
        ("two-phase --estimators ,", "no_estimator"),
        ("two-phase --compare m7", "unknown_variant"),
        ("two-phase --estimators wt-lgm --compare no-a", "unused_variant"),
        ("two-phase --sampler quick --imputations 1000", "too_few_draws"),
        ("phase2-design --scenario bounded --size 100", "unused_setting"),
        ("phase2-design --scenario bounded --estimators adaptive", "unknown_estimator"),
    ],
)
def test_bad_input_exits_with_2(capsys, words, code):
    exit_code, printed = simulate(capsys, words)
    assert (exit_code, printed["errors"][0]["code"]) == (2, code)


@pytest.mark.parametrize("study", STUDIES)
def test_every_study_describes_its_scenarios_and_flags(capsys, study):
    fields = STUDIES[study].settings_type.model_fields
    assert tuple(STUDIES[study].scenarios) == get_args(fields["scenario"].annotation)
    with pytest.raises(SystemExit, match="0"):
        main(["simulate", study, "--help"])
    assert "--checkpoint" in capsys.readouterr().out
