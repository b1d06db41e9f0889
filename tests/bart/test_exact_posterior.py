"""On problems small enough to enumerate, the draws follow the exact posterior."""

import math

import numpy as np
import pytest
from scipy import stats

from bart.enumeration import exact_posterior
from bart.monte_carlo import assert_distribution, assert_frequencies, assert_mean
from bart.problems import build_model, run
from bart.unpacking import draw_of_each_split, subset_lines, walk
from twofold.bart.forest import STEP

NAN = np.nan
ONE_SPLIT = math.inf  # as β


def columns(*values):
    return np.array(values, float).T


def structure_of(forest, bins, lines, draw, x):
    trees = []
    for node, variable, right, _ in walk(forest, bins, lines, draw, x):
        if node == 1:
            trees.append([])
        trees[-1].append((node, variable, right.tobytes()))
    return tuple(sorted(tuple(sorted(tree)) for tree in trees))


def drawn_structures(forest, bins, x, structures):
    """Each draw's place among `structures`. Draws with equal rules are walked only once."""
    lines, draw = subset_lines(forest, bins), draw_of_each_split(forest)
    in_training = np.zeros(forest.subsets.shape[1] * 32, bool)
    for variable in np.flatnonzero(bins.is_nominal):
        in_training[bins.encode(variable, x[:, variable])] = True
    subsets = np.zeros((len(lines), forest.subsets.shape[1]), np.uint32)
    subsets[lines >= 0] = forest.subsets & np.packbits(in_training, bitorder="little").view("u4")
    fields = [np.arange(len(draw)) - forest.ends[draw, 0], *forest.splits[:, :STEP].T, *subsets.T]
    digest = np.ones(len(draw), np.uint64)
    for field in fields:
        digest = (digest + field.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        digest ^= digest >> np.uint64(29)
    digests = np.zeros(len(forest.base), np.uint64)
    np.add.at(digests, draw, digest)
    _, examples, kind = np.unique(digests, return_index=True, return_inverse=True)
    place = {structure: k for k, structure in enumerate(structures)}
    return np.array([place[structure_of(forest, bins, lines, d, x)] for d in examples])[kind]


def assert_exact(x, y, *, categorical=(), draws=100_000, thin=10, **settings):
    model, bins = build_model(x, y, categorical=categorical, **settings)
    exact = exact_posterior(model, x, categorical)
    posterior = run(model, draws=draws, thin=thin)
    assert_frequencies(
        drawn_structures(posterior.ensemble, bins, x, exact.structures),
        list(exact.structures.values()),
        resolution=0.04,
    )

    rows = np.arange(len(x))[:: max(1, len(x) // 7)]
    f = posterior.ensemble.predict(model.x.take(rows), np.arange(draws)).astype(float)
    assert_two_moments(f, exact.moments["f"][rows], exact.moments["f²"][rows])
    if not model.probit:
        assert_two_moments(np.log(posterior.sigma), exact.moments["log σ"], exact.moments["log² σ"])
    if model.clusters:
        assert_two_moments(np.log(posterior.tau), exact.moments["log τ"], exact.moments["log² τ"])
        seen = np.unique(model.cluster)
        assert_two_moments(posterior.intercepts[:, seen], exact.moments["δ"], exact.moments["δ²"])
    return posterior


def assert_two_moments(draws, first, second):
    standard = (draws - first) / np.sqrt(second - first**2)
    assert_mean(standard, 0, resolution=0.1)
    assert_mean(standard**2, 1, resolution=0.15)


def test_ordered_predictors():
    x = columns([0, 1, 2, 3, 4, 4], [0, 1, 0, 1, 0, 1])
    assert_exact(x, [-0.5, -0.2, 0.1, 0.5, -0.1, 0.3], beta=0.7)


def test_deep_trees():
    x = columns(range(9))
    assert_exact(x, [-0.5, 0.3, -0.2, 0.4, 0, 0.5, -0.3, 0.1, -0.1], alpha=0.9, beta=0.0)


def test_many_cuts_so_that_nudges_reach_past_a_neighbour():
    x = columns(range(40))
    y = np.linspace(-0.12, 0.12, 40) + np.random.default_rng(1).normal(0, 0.2, 40)
    assert_exact(x, y, beta=ONE_SPLIT)


def test_missing_values():
    x = columns([0, 1, 2, NAN, NAN, 2], [5, NAN, 5, 5, NAN, NAN])
    assert_exact(x, [-0.5, -0.1, 0.2, 0.5, 0.1, 0.3], beta=1.0)


def test_nominal_predictor_with_a_missing_level():
    x = columns([3, 3, 7, 8, 8, NAN, NAN])
    assert_exact(x, [-0.5, -0.2, 0.3, -0.1, 0.1, 0.5, 0.2], categorical=[0], beta=1.0)


def test_all_kinds_of_predictor_together():
    x = columns([0, 1, 2, 2, 1], [0, NAN, 1, 0, 1], [0, 1, 2, 0, 1])
    assert_exact(x, [-0.5, 0.1, 0.5, -0.2, 0.3], categorical=[2])


@pytest.mark.parametrize(
    ("levels", "in_training"),
    [(32, [0, 15, 30, 31]), (33, [0, 1, 31, 32]), (300, [3, 35, 255, 259])],
)
def test_levels_that_share_a_bit_position_or_a_low_byte(levels, in_training):
    x, y = columns(in_training * 2), [-0.5, 0.2, -0.1, 0.5, -0.2, 0.3, 0.1, 0.1]
    assert_exact(x, y, categorical=[0], x_new=columns(range(levels)), draws=50_000)


def test_rows_across_three_blocks():
    rng = np.random.default_rng(1)
    x = columns(np.arange(4100) * 3 // 4100, rng.integers(3, size=4100))
    y = 0.3 + 0.004 * x[:, 0] + 0.006 * (x[:, 1] == 1) + rng.normal(0, 0.1, 4100)
    assert_exact(x, y, categorical=[1], beta=ONE_SPLIT, draws=50_000, thin=4)


def test_two_trees():
    x = columns([0, 1, 2, 2], [0, 1, 2, 0])
    assert_exact(x, [-0.5, 0.1, 0.5, -0.1], categorical=[1], trees=2, beta=ONE_SPLIT)


def test_two_deeper_trees():
    x = columns([0, 0, 1, 1, 1], [0, 1, 0, 1, 1])
    assert_exact(x, [-0.5, 0.1, 0.2, 0.5, -0.1], trees=2, beta=1.0)


# The offsets put latent draws on both sides of the switch to the tail method.
@pytest.mark.parametrize("offset", [0.3, -1.6])
@pytest.mark.parametrize("categorical", [[], [0]])
def test_probit(offset, categorical):
    x, y = columns([0, 0, 0, 1, 1, 2, 2, 2]), [0, 0, 1, 0, 0, 1, 1, 1]
    assert_exact(x, y, categorical=categorical, probit=True, offset=offset, leaf_sd=0.6)


def test_probit_with_two_trees():
    x, y = columns([0, 0, 0, 1, 1, 1]), [0, 0, 1, 1, 1, 1]
    assert_exact(x, y, probit=True, offset=-0.5, leaf_sd=0.5, trees=2)


def test_intercepts_and_a_cluster_with_no_rows():
    x = columns([0, 1, 2, 0, 1, 2, 0, 2])
    y = [-0.5, -0.3, -0.1, 0.1, 0.2, 0.5, 0.0, 0.3]
    posterior = assert_exact(x, y, cluster=np.array([0, 0, 0, 1, 1, 1, 3, 4]), clusters=5)
    assert_distribution(posterior.intercepts[:, 2] / posterior.tau, stats.norm)


def test_probit_intercepts_and_a_cluster_with_no_rows():
    x, y = columns([0, 1] * 6), [0, 0, 0, 1, 1, 1, 0, 1, 0, 0, 1, 0]
    clusters = {"cluster": np.repeat([0, 1, 3], 4), "clusters": 4, "tau_scale": 1.0}
    posterior = assert_exact(x, y, probit=True, offset=-0.4, leaf_sd=0.6, **clusters)
    assert_distribution(posterior.intercepts[:, 2] / posterior.tau, stats.norm)


def test_intercepts_with_three_trees():
    x, y = columns([0, 1, 0, 1, 0, 1]), [-0.5, -0.3, 0.1, 0.2, 0.5, 0.4]
    assert_exact(x, y, trees=3, cluster=np.array([0, 0, 1, 1, 3, 3]), clusters=4)
