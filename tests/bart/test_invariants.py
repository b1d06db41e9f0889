"""The chain's running state, its packed forest and a plain walk all tell the same story."""

from dataclasses import replace

import numpy as np
import pytest

from bart.problems import build_model, mixed_data, run
from bart.unpacking import predict_by_walking
from twofold.bart import chain
from twofold.bart.forest import NODE, VARIABLE


@pytest.fixture
def state(monkeypatch):
    """The arguments of the chain's kernel, which it updates in place, and its count of calls."""
    seen, advance = {"calls": 0}, chain._advance

    def spy(*arguments):
        seen.update(trees=arguments[0], rest=arguments[5], calls=seen["calls"] + 1)
        return advance(*arguments)

    monkeypatch.setattr(chain, "_advance", spy)
    return seen


def mixed_model(rows, probit=False, **settings):
    x, y, categorical = mixed_data(rows)
    y = y > np.median(y) if probit else (y - y.min()) / np.ptp(y) - 0.5
    clusters = {"cluster": np.arange(rows) % 3, "clusters": 4}
    return x, *build_model(x, y, categorical=categorical, probit=probit, **clusters, **settings)


def assert_consistent(x, model, bins, posterior, state):
    forest, trees, rows = posterior.ensemble, state["trees"], len(x)
    predicted = forest.predict(model.x, np.arange(len(forest.base)))
    np.testing.assert_array_equal(predicted, predict_by_walking(forest, bins, x))

    leaf = trees.leaf[:, :rows]
    in_sample = np.take_along_axis(trees.value, leaf, axis=1).sum(axis=0) / forest.unit
    np.testing.assert_array_equal(predicted[-1], in_sample)
    target = in_sample + trees.residual[:rows] / forest.unit
    if model.clusters:
        target += posterior.intercepts[-1, model.cluster]
    if model.probit:
        np.testing.assert_array_equal(target, state["rest"].latent / forest.unit)
        assert np.all((2 * model.y - 1) * (target + model.offset) >= -1 / forest.unit)
    else:
        np.testing.assert_allclose(target, model.y, rtol=0, atol=0.5 / forest.unit)

    assert not trees.leaf[:, rows:].any()
    for tree, of_row in enumerate(leaf):
        nodes, counts = np.unique(of_row, return_counts=True)
        np.testing.assert_array_equal(trees.size[tree, nodes], counts)
    occupied = sum(len(np.unique(of_row)) for of_row in leaf)
    assert occupied == model.trees + np.diff(forest.ends[:, 0])[-1], "a leaf is empty"


@pytest.mark.parametrize("probit", [False, True])
@pytest.mark.parametrize("rows", [2, 63, 64, 65, 2047, 2048, 2049, 4096, 4097, 6200])
def test_sizes_around_the_padding_and_the_blocks(rows, probit, state):
    x, model, bins = mixed_model(rows, probit, trees=12, leaf_sd=0.1, beta=1.0)
    assert_consistent(x, model, bins, run(model, draws=3, thin=20, burn_in=150), state)


def test_trees_at_the_depth_limit_that_fill_the_buffer(state):
    x, _, categorical = mixed_data(3000)
    noiseless = x[:, 0] / 12 + x[:, 5] / 1200
    settings = {"alpha": 0.5, "beta": 0.0, "noise_scale": 1e-6}
    model, bins = build_model(x, noiseless, categorical=categorical, **settings)
    posterior = run(model, draws=40, burn_in=3000)
    assert 64 <= posterior.ensemble.splits[:, NODE].max() < 128
    assert state["calls"] > 1, "only a full buffer ends a call this short"
    assert_consistent(x, model, bins, posterior, state)


def test_the_largest_residuals_do_not_overflow(state):
    """Sorted rows put whole blocks at one end of the range, and the first leaves fit the other."""
    x = np.arange(70_000.0)[:, None]
    y = np.where(x[:, 0] < 63_000, -0.5, 0.5)
    model, bins = build_model(x, y, trees=3, leaf_sd=1.0)
    posterior = run(model, draws=2, burn_in=300)
    assert_consistent(x, model, bins, posterior, state)
    residual = y - posterior.ensemble.predict(model.x, np.array([1]))[0]
    assert posterior.sigma[1] == pytest.approx(residual.std(), rel=0.02, abs=0.002)
    assert abs(residual.mean()) < 0.005


def test_prediction_of_new_rows_under_chosen_draws():
    x, _, categorical = mixed_data(2500)
    x[1000::7, 0] = np.nan
    x[1001::7, 0] *= 100
    model, bins = build_model(x[:200], np.sin(x[:200, 0]) / 2, categorical=categorical, x_new=x)
    forest = run(replace(model, trees=30), draws=6, burn_in=50).ensemble
    chosen = np.array([5, 0, 3, 3])
    np.testing.assert_array_equal(
        forest.predict(bins.apply(x), chosen), predict_by_walking(forest, bins, x)[chosen]
    )


def test_split_counts_tally_each_draw():
    _, model, _ = mixed_model(100, trees=5)
    forest = run(model, draws=8).ensemble
    for draw, counts in enumerate(forest.split_counts(6)):
        used = forest.splits[forest.ends[draw, 0] : forest.ends[draw + 1, 0], VARIABLE].tolist()
        assert counts.tolist() == [used.count(variable) for variable in range(6)]
