"""Bounded sampling: its formulas, their inverses, and its probabilities against enumeration."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from twofold.notices import InputError
from twofold.planning.phase2_sample import bounds, rejection
from twofold.planning.phase2_sample.bounds import Regression
from twofold.planning.phase2_sample.plan import BoundSection
from twofold.runtime.monitor import Cancelled, Monitor

MODELS = [Regression(500, 50, 5, 0.5), Regression(3000, 120, 20, 0.2), Regression(80, 12, 1, 0.7)]


def whitened(people, terms, seed=0):
    x = np.random.default_rng(seed).normal(size=(people, terms))
    x -= x.mean(axis=0)
    return x @ np.linalg.inv(np.linalg.cholesky(x.T @ x / people)).T


@pytest.mark.parametrize("model", MODELS)
def test_inverse_formulas(model):
    for kept in (0.0, 0.15, 0.9):
        assert model.kept_for_reduction(model.reduction(kept)) == pytest.approx(kept, abs=1e-9)
        gain = model.gain(kept)
        assert model.kept_for_gain(gain) == pytest.approx(kept, abs=1e-9)
        larger = Regression(model.n, model.r + gain, model.p, model.r_squared)
        assert larger.relative_variance() / larger.r == pytest.approx(
            model.relative_variance(kept) / model.r
        )


@pytest.mark.parametrize("model", MODELS)
def test_a_wanted_gain_leads_to_the_bound_that_gives_it(model):
    f = stats.f(model.p, model.r - model.p)
    for way, wanted in (("reduction", model.reduction(0.3)), ("gain", model.gain(0.3))):
        quantile = bounds.mean_quantile(BoundSection(given_as=way, **{way: wanted}), model)
        truncated = f.expect(ub=model.f_limit(quantile), conditional=True)
        assert truncated / f.mean() == pytest.approx(0.3, rel=1e-6)


@pytest.mark.parametrize(("people", "size"), [(16, 2), (7, 4)])
def test_every_sample_is_equally_likely(people, size):
    samples = rejection.random_samples(people, size, 20_000, np.random.default_rng(0))
    found, counts = np.unique(np.sort(samples), axis=0, return_counts=True)
    assert list(map(tuple, found)) == list(combinations(range(people), size))
    assert stats.chisquare(counts).pvalue > 0.001


def test_scores_are_the_papers_statistics():
    x, sample = whitened(40, 3), np.arange(15)
    inside, gap = x[:15], x[15:].mean(axis=0) - x[:15].mean(axis=0)
    f = 12 / (3 * 14) * (25 * 15 / 40) * gap @ np.linalg.solve(np.cov(inside.T), gap)
    found = rejection.score(x, sample[None])
    assert found.imbalance[0] == pytest.approx(f)
    assert found.log_determinant[0] == pytest.approx(np.log(np.linalg.det(14 * np.cov(inside.T))))


@pytest.mark.parametrize("on", ["mean", "coefficients"])
def test_normal_theory_keeps_the_stated_share(on):
    rng, bound = np.random.default_rng(0), BoundSection(on=on, reference="theoretical")
    kept = []
    for seed in range(20):
        scores = rejection.score(
            whitened(200, 5, seed), rejection.random_samples(200, 60, 300, rng)
        )
        if not kept:
            limits = rejection.find_limits(bound, Regression(200, 60, 5, 0), scores, rng)
        kept.append(limits.allow(scores.imbalance, scores.log_determinant).mean())
    assert np.mean(kept) == pytest.approx(0.1, abs=4 * stats.sem(kept))


@pytest.mark.parametrize(("on", "size"), [("mean", 7), ("coefficients", 7), ("both", 14)])
def test_probabilities_against_every_possible_sample(on, size):
    x, rng = whitened(18, 2), np.random.default_rng(0)
    every = np.array(list(combinations(range(18), size)))
    scores, bound = rejection.score(x, every), BoundSection(on=on, quantile=0.25)
    limits = rejection.find_limits(bound, Regression(18, size, 2, 0), scores, rng)
    allowed = every[limits.allow(scores.imbalance, scores.log_determinant)]
    exact = np.bincount(allowed.ravel(), minlength=18) / len(allowed)
    accepted = rng.choice(allowed, 2000)
    found, error = rejection.inclusion_probabilities(x, accepted, limits, rng, Monitor())
    stated = error * size / 18
    assert np.sqrt(np.mean((found - exact) ** 2)) < 2 * stated
    if on != "mean":  # only a bound on the mean leaves the chances nearly equal
        assert np.sqrt(np.mean((size / 18 - exact) ** 2)) > 4 * stated
    assert found.sum() == pytest.approx(size)


@pytest.mark.parametrize(("on", "wanted"), [("mean", 0.05), ("coefficients", 0.12)])
def test_a_wanted_reduction_is_delivered(on, wanted):
    bound = BoundSection(on=on, given_as="reduction", reduction=wanted)
    x = whitened(500, 5)
    sample, _, report = rejection.bounded_sample(x, bound, MODELS[0], 1, Monitor())
    assert len(set(sample)) == 50
    assert report.reductions[on] == pytest.approx(wanted, rel=0.1)
    if on == "coefficients":
        assert bounds.coefficient_reduction(bound, MODELS[0]) == pytest.approx(wanted, rel=1e-3)


def test_a_bound_that_no_sample_meets_stops():
    # Half of an odd number of cases is not a whole number, so no sample is well balanced.
    x = (np.arange(40) < 11).astype(float)[:, None]
    bound = BoundSection(reference="theoretical", quantile=0.01, attempts=5000)
    with pytest.raises(InputError, match="None of 1,000 random samples"):
        rejection.bounded_sample(
            (x - x.mean()) / x.std(), bound, Regression(40, 20, 1, 0), 1, Monitor()
        )


def test_cancelling_stops_the_search():
    monitor = Monitor(lambda done, stage: done > 0.1 and monitor.cancel())
    with pytest.raises(Cancelled):
        rejection.bounded_sample(whitened(500, 5), BoundSection(), MODELS[0], 1, monitor)
