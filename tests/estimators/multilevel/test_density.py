"""The density and its derivatives, against rows, finite differences and the sampler's own."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from estimators.multilevel.cases import PEOPLE, problem_with
from twofold.estimators.hierarchical.coordinates import coordinates_for
from twofold.estimators.hierarchical.density import data_of, evaluate
from twofold.estimators.multilevel.density import Density

MODELS = [
    (outcome, *shape)
    for outcome in ("y", "score")
    for shape in (([],), (["a", "ab"],), (["ab"], "global-local"))
]
every_model = pytest.mark.parametrize("model", MODELS, ids=str)


def somewhere(frame, seed=1):
    density, coordinates = Density(frame.model), coordinates_for(frame.model)
    point = np.random.default_rng(seed).normal(size=(1, density.size))
    return density, density.non_centred(coordinates.values(point))[0]


def differences(function, at, step=1e-5):
    steps = step * np.eye(len(at))
    return np.array([function(at + it) - function(at - it) for it in steps]) / (2 * step)


def by_rows(frame, theta):
    """Each row's log likelihood, and the log prior, with no cells and SciPy's densities."""
    model, count = frame.model, len(frame.model.prior_sd)
    scales = [*model.scales, *filter(None, [model.residual])]
    coefficients, rest = theta[:count], theta[count:]
    sds = np.exp(theta[len(theta) - len(scales) :])
    intercept, slope = coefficients @ frame.predictors.to_units
    eta = intercept + slope * PEOPLE.x.to_numpy()
    prior = stats.norm.logpdf(coefficients, model.prior_mean, model.prior_sd).sum()
    for term, grouping in zip(model.terms, frame.terms, strict=True):
        z, rest = rest[: term.levels], rest[term.levels :]
        eta = eta + sds[list(term.scales)].prod() * z[grouping.group]
        prior += stats.norm.logpdf(z).sum()
    for sd, scale in zip(sds, scales, strict=True):
        prior += stats.t.logpdf(sd, scale.df, scale=scale.width) + np.log(sd)
    if model.residual is None:
        return stats.bernoulli.logpmf(PEOPLE.y, expit(eta)), prior
    return stats.norm.logpdf(PEOPLE.score, eta, sds[-1]), prior


@every_model
def test_collapsing_rows_leaves_the_log_density_unchanged(model):
    frame, gaps = problem_with(*model), []
    assert len(frame.model.fixed) <= 60
    for seed in range(4):
        density, theta = somewhere(frame, seed)
        rows, prior = by_rows(frame, theta)
        gaps.append(rows @ (PEOPLE.wt / PEOPLE.wt.mean()) + prior - density.log_density(theta))
    assert np.ptp(gaps) < 1e-7


@every_model
def test_derivatives_agree_with_finite_differences(model):
    frame = problem_with(*model)
    density, theta = somewhere(frame)
    close = {"rel": 1e-5, "abs": 1e-4}
    assert density.gradient(theta) == pytest.approx(
        differences(density.log_density, theta), **close
    )
    assert density.curvature(theta) == pytest.approx(-differences(density.gradient, theta), **close)

    def prior(step):
        return by_rows(frame, theta + step)[1]

    bends = [2 * prior(0) - prior(it) - prior(-it) for it in 1e-3 * np.eye(density.size)]
    assert density.prior_curvature(theta) == pytest.approx(np.diag(bends) * 1e6, abs=1e-4)
    slopes = differences(lambda at: by_rows(frame, at)[0], theta)
    scores = density.scores(theta, frame.cell, frame.y).toarray()
    assert density.pulled(theta, scores.T @ scores) == pytest.approx(slopes @ slopes.T, **close)


@every_model
def test_nuts_samples_this_density(model):
    frame = problem_with(*model)
    density, coordinates = Density(frame.model), coordinates_for(frame.model)
    point = np.random.default_rng(2).normal(size=(1, density.size))
    assert coordinates.points(coordinates.values(point)) == pytest.approx(point)

    def theta(points):
        return density.non_centred(coordinates.values(points))

    def log_density(at):
        steps = 1e-4 * np.eye(len(at))
        volume = np.linalg.slogdet(theta(at + steps) - theta(at - steps))[1]
        return density.log_density(theta(at[None])[0]) + volume

    data = data_of(frame.model, coordinates)
    height, slope = evaluate(point[0], data)
    assert slope == pytest.approx(differences(log_density, point[0], 1e-4), rel=1e-4, abs=1e-4)
    rise = log_density(point[0]) - log_density(point[0] / 2)
    assert height - evaluate(point[0] / 2, data)[0] == pytest.approx(rise, abs=1e-4)


def test_the_global_local_prior_links_each_interaction_to_its_columns():
    data = PEOPLE.assign(c=np.where(PEOPLE.psu < 3, "u", "v"))
    frame = problem_with("y", ["abc"], "global-local", data)
    scales = {
        "".join(grouping.columns): set(term.scales)
        for grouping, term in zip(frame.terms, frame.model.terms, strict=True)
    }
    assert set(scales) == {"a", "b", "c", "ab", "ac", "bc", "abc"}
    assert len(frame.model.scales) == 1 + 3 + 2
    (second_order,) = scales["ab"] - scales["a"] - scales["b"]
    assert scales["bc"] == scales["b"] | scales["c"] | {second_order}
    (third_order,) = scales["abc"] - scales["a"] - scales["b"] - scales["c"]
    assert third_order != second_order
