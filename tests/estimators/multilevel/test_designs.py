"""The simulated designs, and the sample study drawn from one."""

import numpy as np
import pandas as pd
import pytest

import twofold
from estimators.multilevel.cases import problem_with, results_with
from studies import SAMPLES
from twofold import Monitor
from twofold.estimators.hierarchical import nuts
from twofold.estimators.hierarchical.diagnostics import diagnose
from twofold.estimators.multilevel import pseudo_posterior
from twofold.lab import multilevel
from twofold.study.settings.nuts import SamplerSettings


@pytest.mark.parametrize("design", multilevel.DESIGNS)
def test_weights_undo_the_informative_selection(design):
    rng = np.random.default_rng(1)
    population = multilevel.make_population(rng, design)
    shares = population.group.value_counts(normalize=True)
    assert [shares[1], shares[30]] == pytest.approx([0.2, 0.01], abs=2e-4)
    samples = [multilevel.draw_sample(population, design, rng) for _ in range(40)]
    assert {it.id.nunique() for it in samples} == {1000}
    totals = np.array([it.weight @ it.y for it in samples])
    assert totals.mean() == pytest.approx(population.y.sum(), abs=4 * totals.std() / 40**0.5)
    excess = np.mean([it.y.mean() for it in samples]) - population.y.mean()
    assert abs(excess) < 0.01 if design == "srs" else excess > 0.15


def test_the_sample_study_finds_its_truth():
    folder = SAMPLES / "multilevel"
    analysis = twofold.load_analysis(folder / "analysis.toml")
    quick = {"multilevel.chains": 2, "multilevel.warm_up": 200, "multilevel.draws": 300}
    results = twofold.run(analysis.changed(quick), folder=folder)
    found, truth = {it.name: it for it in results.parameters}, pd.read_csv(folder / "truth.csv")
    covered = [found[it.name].lower < it.value < found[it.name].upper for it in truth.itertuples()]
    assert len(covered) == 33
    assert np.mean(covered) > 0.85


def small_groups_with_unequal_weights(outcome):
    """160 groups of about 10, with an SD of 0.5, in which a third had ten times the chance."""
    rng = np.random.default_rng(3)
    group = np.arange(6400) % 160
    eta = rng.normal(0, 0.5, 160)[group]
    chance = np.where(rng.random(6400) < 1 / 3, 0.6, 0.06)
    y = eta + rng.normal(0, 2, 6400) if outcome == "score" else 1 * (rng.logistic(eta) > 0)
    population = pd.DataFrame({"a": group.astype(str), outcome: y, "wt": 1 / chance})
    return population[rng.random(6400) < chance].assign(a=lambda frame: "g" + frame.a)


@pytest.mark.parametrize("outcome", ["score", "y"])
def test_the_noise_of_unequal_weights_is_not_taken_for_differences_between_groups(outcome):
    def sd_and_codes(scaling):
        model = {"groups": ["a"], "scaling": scaling, "warm_up": 100, "draws": 250}
        no_clusters = {"design.strata": None, "design.cluster": None}
        data = small_groups_with_unequal_weights(outcome)
        results = results_with(model, data, outcome, no_clusters)
        sd = next(row for row in results.parameters if row.name == "SD(a)")
        return sd, [notice.code for notice in results.warnings]

    sd, codes = sd_and_codes("groups")
    assert sd.lower < 0.5 < sd.upper
    assert "distorted_group_sd" not in codes
    sd, codes = sd_and_codes("sample")
    assert sd.lower > 0.5
    assert "distorted_group_sd" in codes


def test_chains_mix_when_each_row_is_a_cell_and_the_groups_explain_nearly_everything():
    rng = np.random.default_rng(0)
    group = np.arange(360) % 40
    x = rng.normal(0, 3, 40)[group] + rng.normal(0, 0.3, 360)
    score = x + rng.normal(0, 1, 40)[group] + rng.normal(0, 0.02, 360)
    data = pd.DataFrame({"a": group.astype(str), "x": x, "score": score, "wt": 1.0})
    model = problem_with("score", ["a"], data=data).model
    posterior = nuts.sample(model, SamplerSettings(chains=2, warm_up=200, draws=300), 1, Monitor())
    assert diagnose(posterior, "model").effective_draws > 200


def test_chains_that_have_not_mixed_run_longer():
    """One chain's 50 draws are worth 100 only if they are better than independent."""
    heard, settings = [], SamplerSettings(chains=1, warm_up=50, draws=50)
    monitor = Monitor(lambda _, stage: heard.append(stage))
    sampled = pseudo_posterior.draw(problem_with("y", ["a"]), settings, 1, monitor)
    assert (sampled.posterior.draws, sampled.diagnosis.run_length) == (50, 8)
    assert "Running longer, since the chains have not settled" in heard


def test_groups_with_many_oversampled_cases_keep_their_share_of_the_population():
    """The slope is steep where counts are high, and those groups have low mean weights."""
    rng = np.random.default_rng(0)
    group, x = np.arange(20_000) % 40, rng.integers(2, size=20_000)
    count = rng.poisson(0.05 + x * rng.lognormal(-1, 1, 40)[group])
    chance = np.where(count > 0, 0.4, 0.05)
    population = pd.DataFrame({"a": [f"g{k}" for k in group], "x": x, "score": count})
    sample = population.assign(wt=1 / chance)[rng.random(20_000) < chance]
    no_clusters = {"design.strata": None, "design.cluster": None}
    results = results_with({"fixed": ["x"], "groups": ["a"]}, sample, "score", no_clusters)
    slope = next(row for row in results.parameters if row.name == "x")
    assert slope.lower < np.polyfit(x, count, 1)[0] < slope.upper
    assert "unequal_group_weights" not in [notice.code for notice in results.warnings]
