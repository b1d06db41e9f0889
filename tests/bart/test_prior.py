"""With no data, the sampler reproduces its prior."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from bart.monte_carlo import assert_distribution, assert_frequencies, assert_mean
from bart.problems import build_model, run
from bart.unpacking import draw_of_each_split
from twofold.bart.forest import NODE, RULE, VARIABLE

DEEPEST, TREES, DRAWS = 7, 10, 40_000
MANY_CUTS, BINARY, WITH_MISSING, THREE_LEVELS, MANY_LEVELS, CONSTANT = range(6)
ROW = np.arange(300.0)
X = np.column_stack([ROW % 51, ROW % 2, np.where(ROW < 9, np.nan, ROW % 4), ROW % 3, ROW, 0 * ROW])


def sample_prior(*, thin=10, **settings):
    model, bins = build_model(X, [], categorical=[THREE_LEVELS, MANY_LEVELS], **settings)
    return run(replace(model, x=bins.apply(X[:0])), draws=DRAWS, thin=thin), bins


@pytest.fixture(scope="module")
def usual():
    return sample_prior(trees=TREES, leaf_sd=0.1, noise_scale=0.02, clusters=2, tau_scale=0.3)


def leaf_count_chances(alpha, beta):
    """A subtree is one leaf, or two independent subtrees from one level down."""
    chances = np.array([0.0, 1.0])
    for depth in reversed(range(DEEPEST)):
        splitting = alpha * (1 + depth) ** -beta
        chances = splitting * np.convolve(chances, chances)
        chances[1] += 1 - splitting
    return chances


def depth_chances(alpha, beta):
    at_most = []
    for limit in range(DEEPEST + 1):
        within = 1 - alpha * (1 + limit) ** -beta if limit < DEEPEST else 1
        for depth in reversed(range(limit)):
            splitting = alpha * (1 + depth) ** -beta
            within = 1 - splitting + splitting * within**2
        at_most.append(within)
    return np.diff(at_most, prepend=0)


def leaves_and_depths(forest, trees):
    """Each as (draws, trees). A tree that is a single leaf leaves no trace in the forest."""
    nodes = forest.splits[:, NODE]
    roots = np.flatnonzero(nodes == 1)
    draw = draw_of_each_split(forest)[roots]
    place = np.arange(len(roots)) - np.searchsorted(draw, draw)
    leaves, depths = np.ones((DRAWS, trees), int), np.zeros((DRAWS, trees), int)
    leaves[draw, place] += np.diff(roots, append=len(nodes))
    depths[draw, place] = np.frexp(np.maximum.reduceat(nodes, roots))[1]
    return leaves, depths


def whole_batches(values):
    return values[: len(values) // 1000 * 1000]


def rules_on(forest, variable):
    return whole_batches(forest.splits[forest.splits[:, VARIABLE] == variable, RULE])


def test_the_recursion_gives_the_published_tree_sizes():
    # Chipman, George and McCulloch's figures for 1 to 4 leaves.
    assert leaf_count_chances(0.95, 2)[1:5] == pytest.approx([0.05, 0.55, 0.28, 0.09], abs=0.005)


@pytest.mark.parametrize(("alpha", "beta"), [(0.95, 2.0), (0.2, 1.0), (0.9, 0.9), (0.45, 0.0)])
def test_leaves_per_tree_and_depth(alpha, beta):
    posterior, _ = sample_prior(trees=TREES, alpha=alpha, beta=beta)
    leaves, depths = leaves_and_depths(posterior.ensemble, TREES)
    assert_frequencies(leaves, leaf_count_chances(alpha, beta))
    assert_frequencies(depths, depth_chances(alpha, beta))


def test_each_variable_is_equally_likely_however_many_levels_it_has(usual):
    variables = whole_batches(usual[0].ensemble.splits[:, VARIABLE])
    assert_frequencies(variables, [0.2] * CONSTANT + [0])


def test_cuts_are_uniform_and_missing_takes_either_side(usual):
    forest = usual[0].ensemble
    assert_frequencies(rules_on(forest, MANY_CUTS) // 2, np.full(50, 1 / 50), resolution=0.005)
    assert_frequencies(rules_on(forest, MANY_CUTS) % 2, [0.5, 0.5])
    assert_frequencies(rules_on(forest, BINARY), [0.5, 0.5])


def test_a_quarter_of_the_rules_set_missing_values_apart(usual):
    rules = rules_on(usual[0].ensemble, WITH_MISSING)
    assert_frequencies(rules.clip(max=6), [0.75 / 6] * 6 + [0.25])


def test_every_level_tosses_its_own_coin(usual):
    forest = usual[0].ensemble
    variables = forest.splits[:, VARIABLE]
    variables = variables[np.isin(variables, [THREE_LEVELS, MANY_LEVELS])]
    few = whole_batches(forest.subsets[variables == THREE_LEVELS, 0] % 8)
    assert_frequencies(few, np.full(8, 1 / 8))
    many = whole_batches(forest.subsets[variables == MANY_LEVELS])
    sides = np.unpackbits(many.view(np.uint8), axis=1, bitorder="little")[:, :300]
    assert_mean(sides, 0.5, resolution=0.02)
    assert_mean((sides.sum(axis=1) - 150.0) ** 2 / 75, 1, resolution=0.05)


def test_the_sum_of_leaves_is_normal(usual):
    posterior, bins = usual
    f = posterior.ensemble.predict(bins.apply(X[[0, 77, 299]]), np.arange(DRAWS))
    assert_distribution(f, stats.norm(0, 0.1 * np.sqrt(TREES)), resolution=0.03)


def test_sigma_is_scaled_inverse_chi_square(usual):
    assert_distribution(3 * 0.02 / usual[0].sigma ** 2, stats.chi2(3), resolution=0.03)


def test_tau_is_half_cauchy_and_intercepts_are_normal(usual):
    posterior, _ = usual
    assert_distribution(posterior.tau, stats.halfcauchy(scale=0.3), resolution=0.03)
    assert_distribution(posterior.intercepts / posterior.tau[:, None], stats.norm, resolution=0.03)
