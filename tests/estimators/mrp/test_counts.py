"""The draws of cell counts, against literal urns and closed forms."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

from twofold.design.bootstrap import Bootstrap
from twofold.design.replicates import ReplicateSettings, make_replicates
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.estimators.mrp import counts
from twofold.estimators.mrp.grid import Grid

DRAWS = 20_000


def literal_urn(weights, rng):
    """Equation 3 of Li and Si, one person at a time."""
    n, size = len(weights), round(weights.sum())
    drawn, step = np.zeros((DRAWS, n)), (size - n) / n
    for k in range(size - n):
        chances = (weights - 1 + drawn * step) / (size - n + k * step)
        picked = (rng.random((DRAWS, 1)) > chances.cumsum(axis=1)).sum(axis=1)
        drawn[np.arange(DRAWS), picked] += 1
    return 1 + drawn


def same_distribution(first, second):
    tallies = [Counter(map(tuple, draws.round().astype(int))) for draws in (first, second)]
    common = [key for key in tallies[0] | tallies[1] if tallies[0][key] + tallies[1][key] >= 20]
    table = [[tally[key] for key in common] for tally in tallies]
    return stats.chi2_contingency(table).pvalue > 0.001


def test_the_one_draw_urn_has_the_distribution_of_a_literal_one():
    rng, weights = np.random.default_rng(0), np.array([1.5, 4, 2.5, 6, 2])
    cell = np.eye(3)[[0, 0, 1, 2, 2]]
    literal, by_cell = literal_urn(weights, rng) @ cell, np.tile(weights @ cell, (DRAWS, 1))
    assert same_distribution(literal, counts.polya_urn(by_cell, cell.sum(axis=0), 1, rng))
    seeded_with_cells = counts.polya_urn(by_cell, np.ones(3), 1, rng)
    assert not same_distribution(literal, seeded_with_cells)


def test_pooled_urns_vary_as_the_mean_of_separate_ones_does():
    rng, rows = np.random.default_rng(1), np.array([30, 50, 20])
    weights = np.tile([300.0, 900, 100], (DRAWS, 1))
    separate = np.mean([counts.polya_urn(weights, rows, 1, rng) for _ in range(5)], axis=0)
    pooled = counts.polya_urn(weights, rows, 5, rng)
    assert pooled.std(axis=0) == pytest.approx(separate.std(axis=0), rel=0.03)


@pytest.mark.parametrize("scale", [1, 1e7])
def test_every_count_is_unbiased_even_with_weights_below_one(scale):
    weights = np.array([0.4, 7.3 * scale, 20.1 * scale])
    drawn = counts.polya_urn(np.tile(weights, (DRAWS, 1)), np.ones(3), 1, np.random.default_rng(2))
    assert drawn.sum(axis=1) == pytest.approx(weights.sum())
    assert np.all(abs(drawn.mean(axis=0) - weights) <= 4 * drawn.std(axis=0) / DRAWS**0.5 + 1e-9)


@pytest.mark.parametrize(("dirichlet", "inflation"), [(False, 1), (True, (500 + 20) / (1 + 20))])
def test_multinomial_counts_have_their_closed_form(dirichlet, inflation):
    cell, population = np.repeat([0, 1], [5, 15]), np.array([500.0, 80])
    levels, z_codes = (("a", "b"), ("0", "1")), np.array([[0], [1]])
    grid = Grid(
        ("z", "x"), levels, z_codes, population, np.empty((2, 0)), cell, np.ones(20), "cells"
    )
    draw = counts.multinomial(
        grid, counts.given(population[None]), dirichlet, np.random.default_rng(3)
    )
    drawn = draw(slice(0, DRAWS))
    assert drawn.mean(axis=0) == pytest.approx([125, 375, 0, 0], rel=0.01)
    assert drawn[:, 0].var() == pytest.approx(500 * 0.25 * 0.75 * inflation, rel=0.04)


@pytest.mark.parametrize("clusters", [2, 3, 12])
def test_the_bootstrap_has_the_usual_variance_of_a_total(clusters):
    rng, rows = np.random.default_rng(4), 4 * clusters * 6
    stratum, cluster = np.arange(rows) % 4, np.arange(rows) // 4 % clusters
    weight, category = rng.uniform(1, 9, rows), rng.integers(3, size=rows)
    roles = (Variable("", column.astype(float)) for column in (weight, stratum, cluster))
    drawn = Bootstrap(survey_design(rows, *roles)).totals(category, 3, weight, rng).draw(DRAWS)
    totals = np.zeros((4, clusters, 3))
    np.add.at(totals, (stratum, cluster, category), weight)
    assert drawn.mean(axis=0) == pytest.approx(totals.sum(axis=(0, 1)), rel=0.01)
    variance = clusters * totals.var(axis=1, ddof=1).sum(axis=0)
    assert drawn.var(axis=0) == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize(
    ("method", "strata", "clusters"),
    [("fay", 30, 2), ("brr", 30, 2), ("jk1", 1, 40), ("bootstrap", 10, 5), ("jkn", 30, 2)],
)
def test_replicates_from_a_file_keep_their_variance_or_say_so(method, strata, clusters):
    rng, rows = np.random.default_rng(5), 600
    stratum, cluster = np.arange(rows) % strata, np.arange(rows) // strata % clusters
    roles = (Variable("", column.astype(float)) for column in (np.ones(rows), stratum, cluster))
    design, y = survey_design(rows, *roles), rng.normal(size=rows)
    replicates = make_replicates(design, ReplicateSettings(method=method), 1)
    bootstrap = Bootstrap(design, replicates)
    drawn = bootstrap.totals(np.arange(rows), rows, design.weight, rng).draw(DRAWS) @ y
    expected = replicates.scales @ ((replicates.factors - 1)[:, replicates.unit] @ y) ** 2
    if method == "jkn":
        assert drawn.var() == pytest.approx(expected, rel=0.06) or bootstrap.notices()
    else:
        assert drawn.var() == pytest.approx(expected, rel=0.06)
        assert not bootstrap.notices()
