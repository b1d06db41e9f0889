"""Flexible errors: the sampler against brute force, and on outcomes of many shapes."""

import numpy as np
import pytest
from scipy import special

from bart.monte_carlo import CRITICAL, mean_and_error
from bart.problems import build_model, run
from twofold import InputError, bart
from twofold.bart import errors
from twofold.bart.model import Flexible
from twofold.bart.support import Support
from twofold.bart.transformation import Transformation

GROUP = np.array([0, 0, 0, 0, 0, 1, 1, 1, 1])
Y = np.array([0, 0, 0, 1, 2, 1, 4, 9, 40.0])  # a heap on the floor, a tie and a long tail


def statistics(transformation, weights, f, log_sd):
    return np.column_stack([weights @ transformation.curves, f, f**2, log_sd, np.diff(log_sd) ** 2])


def weighted_prior(model, transformation, count):
    """Posterior means and their errors, from draws of the prior weighted by the cells' chances."""
    rng = np.random.default_rng(0)
    weights = rng.dirichlet(transformation.prior, count)
    weights = weights[weights.min(axis=1) > errors.LEAST_WEIGHT]
    count = len(weights)
    f = rng.normal(0, model.leaf_sd, (count, 2))
    f = np.where(rng.random((count, 1)) < model.alpha, f, f[:, :1])
    log_sd = np.log(3 * model.noise_scale / rng.chisquare(3, (count, 1))).repeat(2, axis=1) / 2
    splitting = rng.binomial(errors.STUMPS, errors.SPLIT_ODDS / (1 + errors.SPLIT_ODDS), count)
    for stump in range(splitting.max()):
        used = splitting > stump
        log_sd[used] -= np.log(rng.gamma(errors.SHAPE, 1 / errors.SHAPE, (used.sum(), 2))) / 2
    heights = weights @ transformation.curves[:, transformation.inner]
    start, rise = heights[:, transformation.segment], np.diff(heights)[:, transformation.segment]
    low, high = (
        special.ndtr((start + rise * side - f[:, GROUP]) / np.exp(log_sd[:, GROUP]))
        for side in transformation.cell
    )
    weight = (high - low).prod(axis=1)
    weight /= weight.sum()
    found = statistics(transformation, weights, f, log_sd)
    squares = (found - weight @ found) ** 2
    return weight @ found, np.sqrt(weight @ squares), np.sqrt(weight**2 @ squares)


def test_the_sampler_has_the_posterior_of_the_model():
    transformation = Transformation.of(Y, Support.of(Y))
    start = transformation.prior / transformation.prior.sum()
    model, _ = build_model(
        GROUP[:, None],
        start @ transformation.curves_at_rows(),
        beta=np.inf,
        leaf_sd=0.1,
        noise_scale=0.005,
        noise_guess=0.1,
        flexible=Flexible(transformation, start),
    )
    posterior = run(model, draws=40_000, thin=10)
    draws, rows = np.arange(40_000), model.x.take(np.array([0, len(Y) - 1]))
    log_sd = np.log(posterior.sigma)[:, None] + posterior.log_spread.predict(rows, draws)
    f = posterior.ensemble.predict(rows, draws)
    mean, error = mean_and_error(statistics(transformation, posterior.curve_weights, f, log_sd))
    expected, sd, own_error = weighted_prior(model, transformation, 1_500_000)
    tolerance = CRITICAL * np.hypot(error, own_error)
    assert np.all(np.abs(mean - expected) < tolerance)
    assert np.all(tolerance < 0.3 * sd)


ROWS = 400
X = np.random.default_rng(0).normal(size=(ROWS, 2))
NOISE = np.random.default_rng(1).normal(size=ROWS)
LATENT = X[:, 0] + NOISE
# Each outcome, and what its values must be.
SHAPES = {
    "skewed": (np.exp(LATENT), lambda y: y > 0),
    "losses": (-np.exp(LATENT), lambda y: y < 0),
    "mostly zero": (np.exp(LATENT) * (X[:, 1] > 0.5), lambda y: y >= 0),
    "nearly all zero": (np.exp(NOISE) * (LATENT > 3), lambda y: y >= 0),
    "count": (np.floor(np.exp(LATENT)), lambda y: (y >= 0) & (y % 1 == 0)),
    "share": (special.expit(2 * LATENT - 5), lambda y: (y > 0) & (y <= 1)),
    "top-coded": (np.exp(LATENT).clip(max=8), lambda y: (y > 0) & (y <= 8)),
    "rating": (np.rint(LATENT + 3).clip(1, 5), lambda y: np.isin(y, [1, 2, 3, 4, 5])),
    "heaped": (5 * np.ceil(np.exp(LATENT)), lambda y: (y >= 5) & (y % 5 == 0)),
    "two values": (3 + 4.0 * (LATENT > 1), lambda y: np.isin(y, [3, 7])),
    "tiny": (1e-12 * np.exp(LATENT), lambda y: y > 0),
    "far from zero": (1e12 + np.rint(10 * LATENT), lambda y: y % 1 == 0),
}


def fitted(y, **settings):
    short = {"trees": 30, "chains": 1, "burn_in": 200, "draws": 100, "thin": 2}
    return bart.fit(X, y, errors="flexible", **{**short, **settings})


def simulated(fit):
    rng = np.random.default_rng(0)
    return np.array([fit.simulate(draw, rng) for draw in range(len(fit.sigma))])


@pytest.mark.parametrize("terms", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_simulated_values_are_possible_and_have_the_mean_of_the_data(shape, terms):
    y, is_possible = SHAPES[shape]
    fit = fitted(y, terms=terms)
    values, se = simulated(fit) - y.mean(), y.std() / np.sqrt(ROWS)
    assert is_possible(simulated(fit)).all()
    assert abs(values.mean()) < 1.5 * se
    # The quadrature behind the predictions against the simulation, whose own error is a tenth.
    assert abs((fit.predictions - y.mean()).mean() - values.mean()) < 0.45 * se


def test_a_heap_keeps_its_share():
    y = np.where(np.abs(LATENT) < 0.8, 40, np.rint(40 + 6 * LATENT))
    assert (simulated(fitted(y)) == 40).mean() == pytest.approx((y == 40).mean(), abs=0.04)


def test_the_spread_follows_a_predictor():
    is_wide = X[:, 1] > 0
    noise = simulated(fitted(X[:, 0] + NOISE * np.where(is_wide, 2, 0.5))) - X[:, 0]
    assert noise[:, is_wide].std() == pytest.approx(2, rel=0.2)
    assert noise[:, ~is_wide].std() == pytest.approx(0.5, rel=0.3)


def test_zeros_and_amounts_can_depend_on_a_predictor_in_opposite_ways():
    is_high = X[:, 1] > 0
    y = np.exp(NOISE / 2 + 2 * is_high) * (X[:, 0] * 1e3 % 1 < np.where(is_high, 0.2, 0.9))
    values = simulated(fitted(y))
    for rows in (is_high, ~is_high):
        assert (values[:, rows] == 0).mean() == pytest.approx((y[rows] == 0).mean(), abs=0.06)
        assert values[:, rows].mean() == pytest.approx(y[rows].mean(), rel=0.15)


def test_only_a_long_tail_passes_the_values_seen():
    assert simulated(fitted(1000 * np.exp(LATENT))).max() > 1000 * np.exp(LATENT).max()
    assert simulated(fitted(LATENT)).max() == LATENT.max()


def test_the_draws_do_not_depend_on_the_threads():
    one, two = (fitted(SHAPES["mostly zero"][0], chains=2, threads=count) for count in (1, 2))
    np.testing.assert_array_equal(one.predictions, two.predictions)


def test_unknown_errors_are_refused():
    with pytest.raises(InputError, match="normal or flexible"):
        bart.fit(X, LATENT, errors="auto")


def test_a_short_scale_is_known_from_a_few_rows():
    support = Support.of(np.array([1, 2, 2, 4, 5, 7, 8, 8, 9, 11.0]), extrapolate=True)
    assert (support.lowest, support.highest) == (1, 11)
