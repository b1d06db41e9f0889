"""`fit` and its result: priors, units, predictions and awkward data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bart.monte_carlo import assert_mean
from bart.problems import mixed_data
from twofold.bart import chain, fit

X, Y, CATEGORICAL = mixed_data(200)
CLUSTERS = np.array(list("abcde"))[np.arange(200) % 5]
BRIEF = {"trees": 20, "burn_in": 200, "draws": 50, "chains": 2}


def model_given_to_sampler(monkeypatch, *data, **settings):
    models, sample = [], chain.sample
    monkeypatch.setattr(
        chain, "sample", lambda model, *rest: models.append(model) or sample(model, *rest)
    )
    fit(*data, burn_in=0, draws=1, chains=1, **settings)
    return models[0]


def test_gaussian_priors_are_those_of_the_method(monkeypatch):
    model = model_given_to_sampler(monkeypatch, X[:, :1], Y + 50)
    np.testing.assert_allclose(model.y, (Y - Y.min()) / np.ptp(Y) - 0.5, atol=1e-12)
    assert (model.trees, model.alpha, model.beta) == (100, 0.95, 2)
    assert model.leaf_sd == pytest.approx(0.5 / (2 * 10))
    linear_variance = np.polyfit(X[:, 0], model.y, 1, full=True)[1][0] / (200 - 2)
    prior = stats.invgamma(3 / 2, scale=3 * model.noise_scale / 2)
    assert prior.cdf(linear_variance) == pytest.approx(0.9)


def test_probit_priors_are_those_of_the_method(monkeypatch):
    model = model_given_to_sampler(monkeypatch, X, np.arange(200) < 30, trees=25, k=3)
    assert model.probit
    assert stats.norm.cdf(model.offset) == pytest.approx(0.15)
    assert model.leaf_sd == pytest.approx(3 / (3 * 5))
    assert model.noise_guess == 1


@pytest.mark.parametrize(("shift", "scale"), [(0, 1e-9), (-7, 3), (2.0**40, 1), (0, 1e150)])
def test_draws_follow_a_shift_and_scale_of_y(shift, scale):
    y = np.round(Y * 64)  # whole numbers, which the large shift leaves exact
    plain, moved = (
        fit(X, outcome, categorical=CATEGORICAL, clusters=CLUSTERS, **BRIEF)
        for outcome in (y, shift + scale * y)
    )
    np.testing.assert_allclose((moved.predictions - shift) / scale, plain.predictions, atol=1e-3)
    np.testing.assert_allclose(moved.sigma / scale, plain.sigma, rtol=1e-6)
    np.testing.assert_allclose(moved.tau / scale, plain.tau, rtol=1e-6)


def test_fitting_leaves_its_inputs_alone():
    x, y = np.asfortranarray(X), Y.copy()
    fit(x, y, **BRIEF).partial_dependence(0, [0], rows=[1, 2])
    np.testing.assert_array_equal(x, X)
    np.testing.assert_array_equal(y, Y)


def test_categorical_columns_may_come_in_any_collection():
    expected = fit(X, Y, categorical=CATEGORICAL, **BRIEF).sigma
    for kind in (set, np.array, pd.Series):
        np.testing.assert_array_equal(
            fit(X, Y, categorical=kind(CATEGORICAL), **BRIEF).sigma, expected
        )


@pytest.fixture(scope="module", params=["gaussian", "probit"])
def clustered(request):
    y = Y if request.param == "gaussian" else Y > 1
    return fit(X, y, categorical=CATEGORICAL, clusters=CLUSTERS, **BRIEF)


def test_predict_agrees_with_the_stored_predictions(clustered):
    assert clustered.predictions.shape == (100, 200)
    again = clustered.predict(X[::-1], clusters=CLUSTERS[::-1], draws=[99, 4])
    np.testing.assert_array_equal(again, clustered.predictions[[99, 4], ::-1])
    assert clustered.predict(X[:0]).shape == (100, 0)


@pytest.mark.parametrize("rows", [np.array([150, 3, 3, 70]), X[:, 0] > 0], ids=["numbers", "mask"])
@pytest.mark.parametrize(
    ("predictor", "values"), [(0, [-9, 0.1, 2]), (1, [np.nan, 4]), (2, [1, 0]), (3, [2, np.nan, 0])]
)
def test_partial_dependence_equals_brute_force(clustered, predictor, values, rows):
    found = clustered.partial_dependence(predictor, values, rows=rows, draws=[0, 60])
    for column, value in zip(found.T, values, strict=True):
        x = X[rows]
        x[:, predictor] = value
        expected = clustered.predict(x, clusters=CLUSTERS[rows], draws=[0, 60]).mean(axis=1)
        np.testing.assert_allclose(column, expected, rtol=1e-12)


def test_new_rows_get_their_own_cluster_and_an_unseen_one_draws_from_the_prior():
    rng = np.random.default_rng(1)
    effects, cluster = rng.normal(0, 3, 30), np.arange(600) % 30
    y = effects[cluster] + rng.normal(0, 0.2, 600)
    labels = {"clusters": cluster, "clusters_new": [17.0, 99.0, 2.0]}
    fitted = fit(np.zeros((600, 1)), y, np.zeros((3, 1)), trees=5, draws=2500, **labels)
    seen = fitted.predictions[:, [0, 2]]
    np.testing.assert_allclose(seen.mean(axis=0), [y[17::30].mean(), y[2::30].mean()], atol=0.01)
    unseen = (fitted.predictions[:, 1] - fitted.predict([[0]])[:, 0]) / fitted.tau
    assert_mean(np.column_stack([unseen, unseen**2]), [0, 1], resolution=0.1)


def test_missingness_can_carry_the_signal():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(600, 2))
    x[:200, 0] = np.nan
    y = 5 * np.isnan(x[:, 0]) + rng.normal(0, 0.5, 600)
    predicted = fit(x, y, [[np.nan, 0], [-1, 0], [1, np.nan]], **BRIEF).predictions
    assert np.all(np.abs(predicted.mean(axis=0) - [5, 0, 0]) < 4 * predicted.std(axis=0))
    missing_in_training, complete, never_missing_in_training = predicted.std(axis=0)
    assert max(missing_in_training, complete) < 0.3
    # Such a row takes a random side at each split, and its spread should own up to that.
    assert never_missing_in_training > complete


@pytest.mark.parametrize("x", [np.ones((200, 2)), np.full((200, 1), np.nan), np.ones((200, 0))])
def test_without_usable_predictors_the_fit_is_the_mean(x):
    fitted = fit(x, Y, trees=20, draws=500)
    assert not fitted.split_counts.any()
    standard_error = stats.sem(Y)
    assert fitted.predictions.mean() == pytest.approx(Y.mean(), abs=0.15 * standard_error)
    assert fitted.predictions.std() == pytest.approx(standard_error, rel=0.1)


@pytest.mark.parametrize("outlier", [1e9, -1e15])
def test_a_huge_outlier_keeps_its_share_of_the_mean(outlier):
    y = np.append(Y[1:], outlier)
    fitted = fit(X, y, categorical=CATEGORICAL, draws=250, chains=2)
    means = fitted.predictions.mean(axis=1)
    # The prior on the overall level is far wider than its likelihood, N(ȳ, σ² / n).
    assert_mean((means - y.mean()) / (fitted.sigma / np.sqrt(200)), 0, resolution=0.5)


def test_an_exact_step_is_fitted_closely():
    x = np.arange(3000.0)[:, None] % 10
    y = 100 * (x[:, 0] > 4) + 3
    np.testing.assert_allclose(fit(x, y, **BRIEF).predictions.mean(axis=0), y, atol=0.05)


@pytest.mark.parametrize("common", [0, 1])
@pytest.mark.parametrize("events", [1, 10])
def test_a_rare_outcome_gets_about_its_observed_count(events, common):
    x = np.random.default_rng(1).normal(size=(2000, 2))
    y = np.abs(common - (np.arange(2000) < events))
    chances = fit(x, y, trees=20, burn_in=500, draws=100, thin=10, chains=2).predictions
    assert np.all((chances >= 0) & (chances <= 1))
    counts = np.abs(common - chances).sum(axis=1)
    low, high = stats.gamma.ppf([0.025, 0.975], [events, events + 1])  # the exact Poisson interval
    assert low < counts.mean() < high


def test_clusters_that_separate_a_binary_outcome_do_not_overflow():
    cluster = np.arange(60) % 2
    fitted = fit(np.zeros((60, 1)), cluster, clusters=cluster, trees=5, draws=500, thin=50)
    assert np.abs(fitted.predictions.mean(axis=0) - cluster).max() < 0.02


def test_the_level_that_trees_and_intercepts_share_mixes_in_a_short_run():
    """Large clusters fix f + δ, which leaves only the priors to divide it between the two."""
    rng = np.random.default_rng(1)
    cluster = np.arange(10_000) % 10
    y = rng.normal(size=10)[cluster] + rng.normal(size=10_000)
    fitted = fit(np.zeros((10_000, 1)), y, clusters=cluster, burn_in=100, draws=500, chains=2)
    from_clusters, from_prior = 10 / fitted.tau**2, (4 / np.ptp(y)) ** 2
    precision = from_clusters + from_prior
    mean = (from_clusters * y.mean() + from_prior * (y.min() + y.max()) / 2) / precision
    standard = (fitted.predict([[0]])[:, 0] - mean) * np.sqrt(precision)
    assert_mean(np.column_stack([standard, standard**2]), [0, 1], resolution=0.4)
