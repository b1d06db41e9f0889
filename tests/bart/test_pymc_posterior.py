"""What PyMC-BART's chains draw. They run in this process, so that PyMC is imported just once."""

import numpy as np
import pytest
from scipy.special import ndtr

from twofold.bart import fit
from twofold.bart.pymc import backend
from twofold.notices import InputError

ROWS, NEW_ROWS, CLUSTERS = 400, 500, 12


@pytest.fixture(autouse=True)
def _chains_in_this_process(monkeypatch):
    from twofold.bart.pymc.chain import run_chain

    def run_chains(model, columns, schedule, monitor):
        numbers = range(schedule.chains)
        return [run_chain(model, columns, schedule, number, monitor.report) for number in numbers]

    monkeypatch.setattr(backend, "_run_chains", run_chains)


def fit_briefly(x, y, **settings):
    defaults = {"trees": 4, "burn_in": 10, "draws": 10, "chains": 1, "backend": "pymc-bart"}
    return fit(x, y, **defaults | settings)


def survey(rows):
    """A smooth predictor, one whose being missing matters, a nominal one, noise and a constant."""
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, (rows, 5))
    x[rng.random(rows) < 0.25, 1] = np.nan
    x[:, 2], x[:, 4] = rng.integers(6, size=rows), 3
    return x, x[:, 0] + np.isnan(x[:, 1]) + x[:, 2] % 2 - 1.25, rng


def distance(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.parametrize("clustered", [False, True], ids=["plain", "clustered"])
@pytest.mark.parametrize("family", ["gaussian", "probit"])
def test_new_rows_are_predicted_about_as_well_as_by_the_numba_sampler(family, clustered):
    x, mean, rng = survey(ROWS + NEW_ROWS)
    settings = {"trees": 25, "burn_in": 60, "draws": 100, "categorical": [2]}
    if clustered:
        cluster = rng.integers(CLUSTERS, size=len(x))
        mean += np.linspace(-1, 1, CLUSTERS)[cluster]
        settings |= {"clusters": cluster[:ROWS], "clusters_new": cluster[ROWS:]}
    noise = rng.normal(size=ROWS)
    if family == "probit":
        y, truth = mean[:ROWS] + noise > 0, ndtr(mean[ROWS:])
    else:
        y, truth = mean[:ROWS] + noise / 2, mean[ROWS:]

    ours = fit_briefly(x[:ROWS], y, x_new=x[ROWS:], **settings)
    numba = fit(x[:ROWS], y, x[ROWS:], **settings | {"burn_in": 500, "draws": 500})

    estimate, reference = ours.predictions.mean(axis=0), numba.predictions.mean(axis=0)
    assert distance(estimate, truth) < truth.std() / 2
    assert distance(estimate, truth) < 1.5 * distance(reference, truth)
    assert distance(estimate, reference) < truth.std() / 4
    # Too much shrinkage or too little would tilt this line.
    assert np.polyfit(estimate, reference, 1)[0] == pytest.approx(1, abs=0.15)
    lower, upper = np.quantile(ours.predictions, [0.025, 0.975], axis=0)
    assert ((lower < truth) & (truth < upper)).mean() > 0.8
    assert ours.sigma.mean() == pytest.approx(numba.sigma.mean(), rel=0.1)
    assert ours.tau.mean() == pytest.approx(numba.tau.mean(), rel=0.25)
    assert ours.split_counts.any(axis=0).tolist() == [True, True, True, True, False]


def test_each_draw_of_sigma_belongs_to_that_draw_of_the_trees_and_intercepts():
    """Given the rest, Σr² / σ² is χ²(n) but for the prior. Early draws differ enough to tell."""
    x, mean, rng = survey(4000)
    cluster = rng.integers(CLUSTERS, size=len(x))
    y = mean + cluster / 6 + rng.normal(0, 0.05, len(x))
    fitted = fit_briefly(x, y, categorical=[2], clusters=cluster, burn_in=0, draws=6, chains=2)
    residual_sd = np.sqrt(((y - fitted.predictions) ** 2).mean(axis=1))
    tolerance = 4 / np.sqrt(2 * len(y))
    np.testing.assert_allclose(fitted.sigma, residual_sd, rtol=tolerance)
    assert not np.allclose(fitted.sigma[1:6], residual_sd[:5], rtol=tolerance)


def test_burn_in_and_thinning_pick_iterations_of_the_same_chain():
    x, y, _ = survey(60)
    every = fit_briefly(x, y, burn_in=0, draws=11)
    some = fit_briefly(x, y, burn_in=2, draws=3, thin=3)
    np.testing.assert_array_equal(some.predictions, every.predictions[[4, 7, 10]])
    np.testing.assert_array_equal(some.sigma, every.sigma[[4, 7, 10]])


def test_chains_and_seeds_grow_different_trees_from_the_first_step():
    x, y, _ = survey(60)
    fits = [fit_briefly(x, y, burn_in=0, draws=1, chains=2, seed=seed) for seed in (1, 2)]
    assert len(np.unique(np.concatenate([each.predictions for each in fits]), axis=0)) == 4


def test_a_cluster_with_no_training_rows_draws_from_the_prior():
    x, mean, rng = survey(100)
    cluster = rng.integers(5, size=len(x))
    empty = np.arange(5, 405)
    fitted = fit_briefly(
        x, mean + cluster, x_new=x[[0] * len(empty)], clusters=cluster, clusters_new=empty
    )
    standard = (fitted.predictions - fitted.predict(x[:1])) / fitted.tau[:, None]
    assert standard.mean() == pytest.approx(0, abs=4 / np.sqrt(standard.size))
    assert standard.std() == pytest.approx(1, abs=4 / np.sqrt(2 * standard.size))


def test_constant_predictors_give_the_mean():
    y = np.random.default_rng(1).exponential(size=100)
    fitted = fit_briefly(np.ones((100, 2)), y, draws=100)
    assert not fitted.split_counts.any()
    assert fitted.predictions.mean() == pytest.approx(y.mean(), abs=y.std() / 10)


def test_the_tree_prior_sets_the_size_of_the_trees():
    x, _, rng = survey(200)
    y = rng.normal(size=len(x))

    def splits_per_tree(**prior):
        # With leaves this small, the data have no say.
        return fit_briefly(x, y, k=1000, draws=50, **prior).split_counts.sum(axis=1).mean() / 4

    assert splits_per_tree(alpha=0.01) == pytest.approx(1, abs=0.1)
    assert splits_per_tree(beta=20) == pytest.approx(1, abs=0.1)
    # One root, then 2 × 0.95 / 4 splits below it, and so on.
    assert splits_per_tree() == pytest.approx(1.59, abs=0.25)


def test_k_shrinks_the_leaves():
    x, y, _ = survey(60)
    spread = [fit_briefly(x, y, k=k).predictions.std(axis=1).mean() for k in (2, 200)]
    assert spread[1] < spread[0] / 5


def test_trees_that_do_not_match_the_sampler_stop_the_fit(monkeypatch):
    from twofold.bart.pymc import library

    pack = library.pack_trees
    monkeypatch.setattr(library, "pack_trees", lambda trees: pack(list(trees)[1:]))
    with pytest.raises(RuntimeError, match="do not reproduce"):
        fit_briefly(*survey(60)[:2])


class TestRustSampler:
    @pytest.fixture(autouse=True)
    def _needs_rust(self):
        pytest.importorskip("bartrs")

    def test_running_out_of_depth_does_not_change_the_draws(self, monkeypatch):
        x, y, _ = survey(60)
        roomy = fit_briefly(x, y)
        monkeypatch.setattr("twofold.bart.pymc.chain.MOST_DEPTH", 2)
        np.testing.assert_array_equal(fit_briefly(x, y).predictions, roomy.predictions)

    @pytest.mark.parametrize(
        ("settings", "code"),
        [({"beta": 0}, "pymc_bart_too_deep"), ({"burn_in": 10**6}, "pymc_bart_too_large")],
    )
    def test_what_cannot_be_held_is_refused(self, settings, code):
        with pytest.raises(InputError) as caught:
            fit_briefly(*survey(200)[:2], **settings)
        assert caught.value.code == code
