"""Lines, curves and products beside the trees, through `fit`."""

import numpy as np
import pytest
from scipy.special import ndtr

from twofold import bart
from twofold.bart.linear_terms.candidates import MOST_LINES, shortlist

SHORT = {"trees": 30, "chains": 1, "burn_in": 200, "draws": 100, "terms": True}


def narrow_sample(shape, noise=0.5):
    """Predictors for all rows, the truth, the outcome, and the rows near the middle of x₀."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 4))
    truth = shape(x)
    return x, truth, truth + rng.normal(0, noise, 1500), np.abs(x[:, 0]) < 1.3


def errors_outside(x, truth, y, seen):
    """The RMSE where there were no rows to learn from, with terms and without."""
    fits = (bart.fit(x[seen], y[seen], x, **{**SHORT, "terms": terms}) for terms in (True, False))
    return [np.sqrt(((fit.predictions.mean(axis=0) - truth)[~seen] ** 2).mean()) for fit in fits]


def test_a_curve_and_a_product_carry_on_beyond_the_rows():
    problem = narrow_sample(lambda x: x[:, 0] ** 2 + x[:, 0] * x[:, 1], noise=0.2)
    hybrid, trees = errors_outside(*problem)
    assert hybrid < trees / 4


def test_a_line_carries_on_under_the_probit_link():
    x, truth, y, seen = narrow_sample(lambda x: x[:, 0] + x[:, 1], noise=1)
    hybrid, trees = errors_outside(x, ndtr(truth), (y > 0).astype(float), seen)
    assert hybrid < 0.7 * trees


def test_a_step_is_left_to_the_trees():
    hybrid, _ = errors_outside(*narrow_sample(lambda x: 3.0 * (x[:, 0] > 0.3)))
    assert hybrid < 0.25


def test_a_wild_value_cannot_carry_a_term_away():
    x, _, y, _ = narrow_sample(lambda x: x[:, 0] ** 2)
    new = np.vstack([x, [[5, 0, 0, 0], [1e9, 0, 0, 0]]])
    *_, far, wild = bart.fit(x, y, new, **SHORT).predictions.mean(axis=0)
    assert wild == far < 18


def test_units_threads_and_ways_of_asking_change_nothing():
    x, _, y, _ = narrow_sample(lambda x: x[:, 0] ** 2 + x[:, 1])
    settings = {**SHORT, "chains": 2, "burn_in": 30, "draws": 20}
    fit = bart.fit(x, y, threads=1, **settings)
    other = bart.fit(x * 1024, y * 4, threads=2, **settings)
    np.testing.assert_allclose(other.predictions, 4 * fit.predictions, atol=1e-9)
    moved = x[:50].copy()
    moved[:, 0] = 1.5
    np.testing.assert_allclose(
        fit.partial_dependence(0, [1.5], rows=np.arange(50))[:, 0], fit.predict(moved).mean(axis=1)
    )


def test_screening_keeps_what_matters_among_many_and_counts_the_rest():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1500, 200))
    y = x[:, 170] + x[:, 180] ** 2 + x[:, 190] * x[:, 199] + rng.normal(size=1500)
    terms, possible = shortlist(x, y, x, ())
    listed = {(frozenset(factor.variable for factor in term.factors), term.shape) for term in terms}
    wanted = [({170}, None), ({180}, "square"), ({190, 199}, None)]
    assert all((frozenset(variables), shape) in listed for variables, shape in wanted)
    assert possible[0] == 200 > MOST_LINES
    assert possible[2] == 200 * 199 / 2


def awkward_problems():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 3))
    gaps, wide = np.where(rng.random(x.shape) < 0.3, np.nan, x), rng.normal(size=(12, 60))
    return {
        "no noise": (x, 2 * x[:, 0]),
        "twin columns": (x[:, [0, 0, 0]], x[:, 0] ** 2),
        "separation": (x, (x[:, 0] > 0).astype(float)),
        "missing values": (np.column_stack([gaps, np.full(80, np.nan)]), np.nansum(gaps, axis=1)),
        "more columns than rows": (wide, wide[:, 0]),
        "long tails": (np.exp(3 * x), x[:, 0]),
    }


@pytest.mark.parametrize("name", awkward_problems())
def test_awkward_data_are_fitted(name):
    x, y = awkward_problems()[name]
    mean = bart.fit(x, y, **{**SHORT, "burn_in": 100, "draws": 30}).predictions.mean(axis=0)
    assert np.sqrt(((mean - y) ** 2).mean()) < 0.5 * y.std()
