"""The Gibbs sampler and NUTS, against importance sampling from the prior with SciPy's densities."""

from functools import partial

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from twofold import Monitor
from twofold.estimators.hierarchical import gibbs, nuts
from twofold.estimators.hierarchical.diagnostics import diagnose
from twofold.estimators.hierarchical.model import (
    HALF_NORMAL,
    HierarchicalModel,
    Posterior,
    Scale,
    Term,
    Totals,
)
from twofold.runtime.monitor import Cancelled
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


def weighted_draws(family, y, effects_df, lift):
    """Of the cells' η and the scales. A half-normal times its square is a chi with 3 df."""
    rng = np.random.default_rng(0)
    half_cauchy, chi = abs(rng.standard_cauchy(PRIOR_DRAWS)), rng.chisquare(1 + lift, PRIOR_DRAWS)
    scales = np.column_stack([0.5 * half_cauchy, 0.3 * chi**0.5])
    effects = rng.standard_normal if effects_df == np.inf else partial(rng.standard_t, effects_df)
    first, second = (scales[:, [k]] * effects((PRIOR_DRAWS, 3 - k)) for k in (0, 1))
    eta = rng.normal(0.2, 0.8, (PRIOR_DRAWS, 1)) + first[:, FIRST] + second[:, SECOND] * SLOPE
    residual = np.abs(rng.normal(size=PRIOR_DRAWS))
    log_weight = log_likelihood(family, y, eta[:, CELL], residual) @ WEIGHT
    weight = np.exp(log_weight - log_weight.max())
    assert weight.sum() ** 2 / (weight @ weight) > 2000
    return np.column_stack([eta, scales, residual]), weight / weight.sum()


def model_of(family, effects_df=np.inf, lift=0):
    y, options = np.array(FAMILIES[family][0], float), FAMILIES[family][1]
    return HierarchicalModel(
        Totals.of(CELL, y, WEIGHT),
        np.ones((6, 1)),
        np.array([0.2]),
        np.array([0.8]),
        (Term(FIRST, 3, (0,)), Term(SECOND, 2, (1,), SLOPE)),
        (Scale(0.5), Scale(0.3, HALF_NORMAL, lift)),
        effects_df=effects_df,
        **options,
    )


@pytest.mark.parametrize(
    ("sampler", "family", "effects_df", "lift"),
    [
        *((gibbs, family, 3, 2) for family in FAMILIES),
        *((nuts, family, np.inf, 0) for family in ("normal", "logistic")),
    ],
)
def test_the_draws_are_from_the_posterior(sampler, family, effects_df, lift):
    model, y = model_of(family, effects_df, lift), np.array(FAMILIES[family][0], float)
    # The logistic data are nearly separated, so the tails need many draws and short steps.
    settings = SamplerSettings(chains=2, warm_up=200, draws=10_000, target_accept=0.99)
    found = sampler.sample(model, settings, 1, Monitor())
    scales = np.column_stack([found.scales, *[found.residual] * (family == "normal")])
    ours = np.hstack([found.linear(slice(None)) @ model.design.T, scales])
    theirs, weight = weighted_draws(family, y, effects_df, lift)
    for share in (0.1, 0.5, 0.9):
        below = weight @ (theirs[:, : ours.shape[1]] < np.quantile(ours, share, axis=0))
        # Each side is worth about 2,000 draws or more, so this is three standard errors.
        assert below == pytest.approx(share, abs=3 * (share * (1 - share) / 1000) ** 0.5)


@pytest.mark.parametrize("target", [0.55, 0.95])
def test_nuts_is_exact_for_a_normal_posterior_however_long_its_steps(target):
    """With next to no data, the posterior of the coefficients is their prior."""
    mean, sd = np.array([1.0, -20, 0, 3]), np.array([0.01, 1, 30, 2])
    totals = Totals.of(np.arange(4), np.array([0.0, 1, 0, 1]), np.full(4, 1e-12))
    model = HierarchicalModel(totals, np.tril(np.ones((4, 4))), mean, sd)
    settings = SamplerSettings(chains=2, warm_up=100, draws=5000, target_accept=target)
    standard = (nuts.sample(model, settings, 1, Monitor()).coefficients - mean) / sd
    # The 40,000 values are worth at least 10,000, so these are three standard errors.
    assert standard.mean() == pytest.approx(0, abs=0.03)
    assert (standard**2).mean() == pytest.approx(1, abs=0.03 * 2**0.5)


def test_nuts_finds_a_posterior_far_narrower_than_its_starting_points():
    size, means = np.full(3, 1e6), np.array([10.0, 12, 17])
    model = HierarchicalModel(
        Totals(size, size * means, squares=4 * size.sum()),
        np.ones((3, 1)),
        np.zeros(1),
        np.array([50.0]),
        (Term(np.arange(3), 3, (0,)),),
        (Scale(5, HALF_NORMAL),),
        residual=Scale(5),
    )
    found = nuts.sample(model, SamplerSettings(), 1, Monitor())
    assert diagnose(found, "model").is_sound
    assert (found.coefficients + found.effects[0]).mean(axis=0) == pytest.approx(means, abs=1e-3)
    assert found.residual.std() == pytest.approx(2 / (2 * size.sum()) ** 0.5, rel=0.1)


def test_nuts_counts_divergences_and_a_higher_target_avoids_them():
    def divergences(target):
        settings = SamplerSettings(target_accept=target)
        return nuts.sample(model_of("normal"), settings, 1, Monitor()).divergences

    assert divergences(0.5) > 10 * max(divergences(0.99), 1)


@pytest.mark.parametrize("sampler", [gibbs, nuts])
def test_the_draws_depend_on_the_seed_and_not_on_the_cores(sampler, monkeypatch):
    def draws(seed, cores):
        monkeypatch.setattr("os.cpu_count", lambda: cores)
        settings = SamplerSettings(warm_up=50, draws=50)
        return sampler.sample(model_of("logistic"), settings, seed, Monitor()).coefficients

    assert (draws(1, cores=1) == draws(1, cores=4)).all()
    assert (draws(1, cores=1) != draws(2, cores=1)).all()


@pytest.mark.parametrize("sampler", [gibbs, nuts])
def test_sampling_stops_when_it_is_cancelled(sampler):
    heard = []

    def cancel_once_started(fraction, stage):
        heard.append(fraction)
        if fraction > 0.05:
            monitor.cancel()

    monitor = Monitor(cancel_once_started)
    with pytest.raises(Cancelled):
        sampler.sample(model_of("logistic"), SamplerSettings(), 1, monitor)
    assert max(heard) < 0.3


def test_the_gibbs_sampler_says_how_much_longer_it_ran():
    def run_length(draws):
        settings = SamplerSettings(chains=1, warm_up=50, draws=draws)
        found = gibbs.sample(model_of("normal"), settings, 1, Monitor())
        return diagnose(found, "model").run_length

    assert (run_length(50), run_length(2000)) == (16, 1)


@pytest.mark.parametrize("fault", ["level", "spread"])
def test_one_stray_parameter_among_many_is_found(fault):
    draws = np.random.default_rng(0).normal(size=(1000, 40))
    assert diagnose(Posterior(draws, (), draws[:, :0], None, 2, 0), "model").has_mixed
    draws[:500, 17] = draws[:500, 17] + 1 if fault == "level" else draws[:500, 17] * 4
    assert not diagnose(Posterior(draws, (), draws[:, :0], None, 2, 0), "model").has_mixed
