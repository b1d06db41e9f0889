"""Trees and terms together follow the posterior that weighting draws from the prior gives."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from bart.enumeration import all_trees
from bart.monte_carlo import CRITICAL, mean_and_error
from bart.problems import build_model, run
from twofold.bart.linear_terms import joint
from twofold.bart.linear_terms.spike_and_slab import draw_included
from twofold.bart.model import Parametric
from twofold.bart.terms import UNIT

X = np.array([[0, 0, 1, 1, 2, 2, 3, 3, 3], [0, 1, 0, 1, 0, 1, 0, 1, 1]], float).T
U, V = (X - X.mean(axis=0)).T
# Four rivals, so that the set of all of them is one that no swap reaches, and a product.
COLUMNS = np.column_stack([U, U**2 - 1, np.maximum(U, 0), np.tanh(U) + 0.5, 2 * U * V])
KIND, POSSIBLE = np.array([0, 1, 1, 1, 2]), np.array([1, 3, 2])


def with_terms(y, slab_sd, **settings):
    model, _ = build_model(X, y, trees=2, beta=np.inf, **settings)
    values = np.rint(COLUMNS * UNIT).astype(np.int16)
    return replace(model, terms=Parametric(values, KIND, POSSIBLE, (np.arange(4),), slab_sd))


def subset_prior():
    """Every subset, and its chance once each kind's Beta(1, m) share is integrated out."""
    subsets = np.array(list(itertools.product([0, 1], repeat=len(KIND))))
    held = subsets @ np.eye(3)[KIND]
    return subsets, special.softmax(special.betaln(1 + held, 2 * POSSIBLE - held).sum(axis=1))


def statistics(model, trees, coefficients, delta, sigma, tau, splits):
    """(draws, statistics). The trees' spread is what shows the scale of their leaves."""
    f = trees + coefficients[:, :1] + coefficients[:, 1:] @ model.terms.values.T / UNIT + delta
    spread, slopes = trees.std(axis=1), coefficients[:, 1:]
    columns = [f, f**2, slopes != 0, slopes, slopes**2, spread, trees.mean(axis=1) ** 2, splits]
    columns += [np.log(sigma)] * (not model.probit)
    return np.column_stack(columns + ([np.log(tau)] if model.clusters else []))


def weighted_prior(model, count):
    """The statistics' posterior means, SDs and Monte Carlo errors, by importance sampling."""
    rng, terms = np.random.default_rng(0), model.terms
    shapes = all_trees(X, (), model.alpha, model.beta)
    chances = np.array([weight for *_, weight in shapes])
    second = np.array([np.frombuffer(leaves[-1], bool) for _, leaves, _ in shapes])
    used = np.array(
        [[sum(rule[1] == j for rule in rules) for j in range(2)] for rules, *_ in shapes]
    )
    leaf_sd = model.leaf_sd * terms.least_leaf_share ** rng.random((count, 1))
    trees, splits = 0, 0
    for _ in range(model.trees):
        shape = rng.choice(len(shapes), count, p=chances / chances.sum())
        trees += leaf_sd * np.where(second[shape], *rng.normal(size=(2, count, 1)))
        splits += used[shape]
    subsets, chances = subset_prior()
    slopes = rng.choice(subsets, count, p=chances) * rng.normal(0, terms.slab_sd, (count, 5))
    tau, delta = model.tau_scale * np.abs(rng.standard_cauchy(count)), 0
    if model.clusters:
        delta = (tau[:, None] * rng.normal(size=(count, model.clusters)))[:, model.cluster]
    f = trees + slopes @ terms.values.T / UNIT + delta
    # The constant's prior is flat, so it is drawn near the data and its density divided out.
    level = stats.t(4, scale=0.7 if model.probit else 0.1)
    gap = level.rvs(count, random_state=rng)
    constant = gap - f.mean(axis=1) + (-model.offset if model.probit else model.y.mean())
    f += constant[:, None]
    # σ is integrated out of the weight, and then drawn given the rest.
    squares, degrees = 3 * model.noise_scale + ((model.y - f) ** 2).sum(axis=1), 3 + len(X)
    sigma = np.sqrt(squares / rng.chisquare(degrees, count))
    if model.probit:
        likelihood = special.log_ndtr((2 * model.y - 1) * (model.offset + f)).sum(axis=1)
    else:
        likelihood = -degrees / 2 * np.log(squares)
    weight = special.softmax(likelihood - level.logpdf(gap))
    found = statistics(model, trees, np.c_[constant, slopes], delta, sigma, tau, splits)
    squares = (found - weight @ found) ** 2
    return weight @ found, np.sqrt(weight @ squares), np.sqrt(weight**2 @ squares)


def gaps(model, draws=4000, reference=200_000):
    """How far the sampler's means are off, and the error of that, both in posterior SDs."""
    expected, spread, own_error = weighted_prior(model, reference)
    drawn = run(model, draws=draws, thin=joint.STRIDE, burn_in=90)
    trees = drawn.ensemble.predict(model.x, np.arange(draws)).astype(float)
    delta, splits = drawn.intercepts[:, model.cluster], drawn.ensemble.split_counts(2)
    delta = delta if model.clusters else 0
    mean, error = mean_and_error(
        statistics(model, trees, drawn.coefficients, delta, drawn.sigma, drawn.tau, splits)
    )
    return (mean - expected) / spread, np.hypot(error, own_error) / spread


Y = [0.35, 0.1, -0.1, -0.3, -0.2, 0.15, 0.1, 0.5, 0.4]
NORMAL = {"leaf_sd": 0.25, "noise_scale": 0.06}
CLUSTERS = {"cluster": np.array([0, 1, 2, 0, 1, 2, 0, 1, 2]), "clusters": 3, "tau_scale": 0.1}
PROBLEMS = {
    "normal": (with_terms(Y, 0.15, **NORMAL), 2),
    "intercepts, one tree at a time": (with_terms(Y, 0.15, **NORMAL, **CLUSTERS), 1),
    "probit": (with_terms([1, 0, 0, 0, 0, 1, 1, 1, 1], 1, leaf_sd=1, probit=True, offset=0.4), 2),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_joint_sampler_has_the_posterior_of_the_model(name, monkeypatch):
    model, trees_at_once = PROBLEMS[name]
    monkeypatch.setattr(joint, "_MOST_TREES", trees_at_once)
    monkeypatch.setattr(joint, "_STRIDES_PER_JOINT_DRAW", 2)
    monkeypatch.setattr(joint, "_STRIDES_PER_JUMP", 2)
    monkeypatch.setattr(joint, "_SCALE_STEP", 1.5)
    gap, error = gaps(model)
    assert np.all(np.abs(gap) < CRITICAL * error)
    assert error.max() < 0.08


def test_inclusion_follows_the_evidence_of_every_subset():
    rng, x = np.random.default_rng(0), COLUMNS
    y, log_odds = np.array(Y) * 4, np.array([0.3, -1, 0.5, 0, -0.4])
    subsets = subset_prior()[0].astype(bool)
    exact = special.softmax(
        [
            stats.multivariate_normal.logpdf(y, cov=np.eye(9) + x[:, subset] @ x[:, subset].T)
            + log_odds @ subset
            for subset in subsets
        ]
    )
    given, included, drawn = (x.T @ x + np.eye(5), x.T @ y), np.zeros(5, bool), []
    for _ in range(4000):
        included = draw_included(*given, included, log_odds, [np.arange(4)], rng)
        drawn.append(included)
    mean, error = mean_and_error(np.c_[drawn, np.sum(drawn, axis=1)[:, None] == range(1, 5)])
    expected = exact @ np.c_[subsets, subsets.sum(axis=1)[:, None] == range(1, 5)]
    assert np.all(np.abs(mean - expected) < CRITICAL * error)
    assert error.max() < 0.012
