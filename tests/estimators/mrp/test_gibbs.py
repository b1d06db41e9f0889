"""The Gibbs sampler against importance sampling from the prior, written with SciPy's densities."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from twofold import Monitor
from twofold.estimators.hierarchical import gibbs
from twofold.estimators.hierarchical.diagnostics import diagnose
from twofold.estimators.hierarchical.model import (
    HALF_NORMAL,
    HierarchicalModel,
    Posterior,
    Scale,
    Term,
    Totals,
)
from twofold.study.settings.nuts import SamplerSettings

FIRST, SECOND = np.array([0, 0, 1, 1, 2, 2]), np.array([0, 1, 0, 1, 0, 1])
SLOPE, CELL = np.array([0.5, 0.5, 1, 1, 2, 2]), np.array([0, 0, 1, 2, 3, 3, 4, 5])
WEIGHT = np.array([1, 0.5, 1.5, 1, 0.7, 1.3, 1, 1])
FAMILIES = {
    "normal": ([0.1, 1.6, 0.2, -0.8, 0.7, -0.9, 1.4, 0.9], {"residual": Scale(1, HALF_NORMAL)}),
    "logistic": ([1, 1, 1, 0, 0, 0, 1, 0], {}),
    "gamma": ([0.5, 2.5, 4, 0.2, 0.6, 0.3, 1.5, 3], {"power": 2.0}),
    "tweedie": ([0, 2.5, 3, 0, 0.6, 0, 1.5, 2], {"power": 1.5}),
}
PRIOR_DRAWS = 200_000


def log_likelihood(family, y, eta, residual):
    if family == "normal":
        return stats.norm.logpdf(y, eta, residual[:, None])
    if family == "logistic":
        return np.log(np.where(y == 1, expit(eta), expit(-eta)).clip(1e-300))
    mean = np.exp(eta.clip(-30, 30))
    return -y / mean - np.log(mean) if family == "gamma" else -2 * (y / mean**0.5 + mean**0.5)


def weighted_draws(family, y):
    """Of the cells' η and the scales. A half-normal times its square is a chi with 3 df."""
    rng = np.random.default_rng(0)
    scales = np.column_stack(
        [0.5 * np.abs(rng.standard_cauchy(PRIOR_DRAWS)), 0.3 * rng.chisquare(3, PRIOR_DRAWS) ** 0.5]
    )
    first, second = (scales[:, [k]] * rng.standard_t(3, (PRIOR_DRAWS, 3 - k)) for k in (0, 1))
    eta = rng.normal(0.2, 0.8, (PRIOR_DRAWS, 1)) + first[:, FIRST] + second[:, SECOND] * SLOPE
    residual = np.abs(rng.normal(size=PRIOR_DRAWS))
    log_weight = log_likelihood(family, y, eta[:, CELL], residual) @ WEIGHT
    weight = np.exp(log_weight - log_weight.max())
    assert weight.sum() ** 2 / (weight @ weight) > 2000
    return np.column_stack([eta, scales, residual]), weight / weight.sum()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_draws_are_from_the_posterior(family):
    y, options = np.array(FAMILIES[family][0], float), FAMILIES[family][1]
    model = HierarchicalModel(
        Totals.of(CELL, y, WEIGHT),
        np.ones((6, 1)),
        np.array([0.2]),
        np.array([0.8]),
        (Term(FIRST, 3, (0,)), Term(SECOND, 2, (1,), SLOPE)),
        (Scale(0.5), Scale(0.3, HALF_NORMAL, lift=2)),
        effects_df=3,
        **options,
    )
    found = gibbs.sample(model, SamplerSettings(chains=2, warm_up=200, draws=3000), 1, Monitor())
    scales = np.column_stack([found.scales, *[found.residual] * (family == "normal")])
    ours = np.hstack([found.linear(slice(None)) @ model.design.T, scales])
    theirs, weight = weighted_draws(family, y)
    for share in (0.1, 0.5, 0.9):
        below = weight @ (theirs[:, : ours.shape[1]] < np.quantile(ours, share, axis=0))
        # Each side is worth about 2,000 draws or more, so this is three standard errors.
        assert below == pytest.approx(share, abs=3 * (share * (1 - share) / 1000) ** 0.5)


@pytest.mark.parametrize("fault", ["level", "spread"])
def test_one_stray_parameter_among_many_is_found(fault):
    draws = np.random.default_rng(0).normal(size=(1000, 40))
    assert diagnose(Posterior(draws, (), draws[:, :0], None, 2, 0), "model").has_mixed
    draws[:500, 17] = draws[:500, 17] + 1 if fault == "level" else draws[:500, 17] * 4
    assert not diagnose(Posterior(draws, (), draws[:, :0], None, 2, 0), "model").has_mixed
