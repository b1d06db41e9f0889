"""Ranked columns and packed trees, which need no PyMC."""

import numpy as np
import pytest

from twofold.bart.bins import Bins
from twofold.bart.pymc.columns import choose_columns
from twofold.bart.pymc.forest import LEAF, Node, RankForest, pack_trees


@pytest.fixture
def ranked_data():
    """Predictors: ordered with missing values, constant, and nominal with 4 and 300 levels."""
    rng = np.random.default_rng(1)
    rows = 2500  # more than two blocks
    ordered = np.where(rng.random(rows) < 0.2, np.nan, rng.normal(size=rows))
    x = np.column_stack([ordered, np.ones(rows), *rng.integers([4, 300], size=(rows, 2)).T])
    bins = Bins.learn(x, x, [2, 3])
    binned = bins.apply(x)
    return x, binned, choose_columns(binned, bins.rules.usable, rng)


def random_tree(ranked, rng, depth, index=0):
    """A tree with one branch of the given depth."""
    if depth <= 0:
        return {index: Node(LEAF, rng.normal(), 1)}
    column = rng.integers(len(ranked))
    left, right = rng.permutation([depth - 1, min(depth - 1, rng.integers(3))])
    return {
        index: Node(column, rng.choice(ranked[column]) + 0.5, 1),
        **random_tree(ranked, rng, left, 2 * index + 1),
        **random_tree(ranked, rng, right, 2 * index + 2),
    }


def walk(tree, row):
    index = 0
    while (node := tree[index]).column != LEAF:
        index = 2 * index + 1 + int(row[node.column] > node.value)
    return node.value


def test_every_varying_predictor_has_the_same_chance_of_a_split(ranked_data):
    _, _, columns = ranked_data
    assert np.bincount(columns.variable, columns.weights) == pytest.approx([1, 0, 1, 1])


def test_one_split_can_set_apart_missing_values_or_any_of_a_few_levels(ranked_data):
    x, binned, columns = ranked_data
    lowest = columns.apply(binned) == 0
    for rows in [np.isnan(x[:, 0]), *(x[:, 2] == level for level in range(4))]:
        assert (lowest == rows).all(axis=1).any()


def test_packed_trees_predict_and_count_as_the_trees_do(ranked_data):
    _, binned, columns = ranked_data
    ranked, rng = columns.apply(binned), np.random.default_rng(2)
    draws = [[random_tree(ranked, rng, depth) for depth in (0, 1, 3, 12)] for _ in range(3)]
    forest = RankForest(columns, [pack_trees(trees) for trees in draws])

    chosen = np.array([2, 0, 2])
    walked = [[sum(walk(tree, row) for tree in draws[d]) for row in ranked.T] for d in chosen]
    np.testing.assert_allclose(forest.predict(binned, chosen), walked, atol=1e-5)
    for trees, counts in zip(draws, forest.split_counts(4), strict=True):
        used = [node.column for tree in trees for node in tree.values() if node.column != LEAF]
        assert counts.tolist() == np.bincount(columns.variable[used], minlength=4).tolist()


def test_no_row_reaches_a_leaf_that_had_no_training_rows(ranked_data):
    _, binned, columns = ranked_data
    tree = {0: Node(0, 100.5, 9), 1: Node(LEAF, 2.0, 9), 2: Node(LEAF, -7.0, 0)}
    forest = RankForest(columns, [pack_trees([tree])])
    assert (forest.predict(binned, np.array([0])) == 2).all()
    assert not forest.split_counts(4).any()
