import itertools
import math

import numpy as np
import pytest
from scipy import stats

from twofold import Monitor
from twofold.design.variables import Variable
from twofold.estimators.weighting.chaid import grow_tree
from twofold.estimators.weighting.kass import bonferroni, log_chi_square_tail, merge_categories
from twofold.study.settings.weighting import ChaidSettings


def grow(variables, responded, **settings):
    everyone = np.ones(len(responded))
    return grow_tree(
        variables, responded, everyone > 0, everyone, ChaidSettings(**settings), Monitor()
    )


def merge(rates, ordered, floating=None, size=400):
    sizes = np.full(len(rates), size)
    return merge_categories(sizes, sizes * np.array(rates), ordered, floating, 0.05, 1, 1)


def is_run(codes):
    return not codes or codes[-1] - codes[0] + 1 == len(codes)


@pytest.mark.parametrize(("ordered", "floating"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize(("categories", "groups"), [(3, 2), (5, 2), (5, 3), (6, 4), (4, 4)])
def test_bonferroni_multipliers_count_the_possible_groupings(categories, groups, ordered, floating):
    found = set()
    for labels in itertools.product(range(groups), repeat=categories):
        parts = [[k for k in range(categories) if labels[k] == g] for g in range(groups)]
        fixed = [[k for k in part if not (floating and k == categories - 1)] for part in parts]
        if all(parts) and (not ordered or all(map(is_run, fixed))):
            found.add(frozenset(map(tuple, parts)))
    assert bonferroni(categories, groups, ordered, floating) == len(found)


def test_only_neighbours_merge_when_ordered_and_missing_floats():
    rates = [0.2, 0.8, 0.2, 0.5]
    assert merge(rates, ordered=False).groups == [[0, 2], [1], [3]]
    assert merge(rates, ordered=True).groups == [[0], [1], [2], [3]]
    assert merge([0.2, 0.8, 0.5, 0.2], ordered=True, floating=3).groups == [[0, 3], [1], [2]]


def test_the_p_value_is_pearsons_times_the_multiplier():
    grouping = merge([0.3, 0.3, 0.4, 0.5], ordered=False)
    p = stats.chi2_contingency([[240, 560], [160, 240], [200, 200]], correction=False).pvalue
    assert math.exp(grouping.log_p_value) == pytest.approx(6 * p)


def test_p_values_too_small_for_a_float_keep_their_size():
    assert log_chi_square_tail(5000, 2) == pytest.approx(-2500)
    expected = math.log(2) + stats.norm.logsf(math.sqrt(3000))
    assert log_chi_square_tail(3000, 1) == pytest.approx(expected)


def test_a_planted_interaction_is_found_and_put_in_words():
    rng = np.random.default_rng(0)
    age, town = rng.integers(1, 5, 8000).astype(float), rng.integers(0, 3, 8000).astype(float)
    responded = rng.random(8000) < np.where(age > 2, 0.9, np.where(town == 1, 0.2, 0.6))
    variables = [
        Variable("noise", rng.normal(size=8000)),
        Variable("age", age),
        Variable("town", town, ("A", "B", "C")),
    ]
    tree, _ = grow(variables, responded, alpha=0.001)
    assert [tree.rule(leaf) for leaf in tree.leaves] == [
        "age is 1 to 2; town is A or C",
        "age is 1 to 2; town is B",
        "age is 3 to 4",
    ]


@pytest.mark.parametrize("seed", range(10))
def test_leaves_partition_the_rows_and_keep_to_the_limits(seed):
    rng = np.random.default_rng(seed)
    x, group = rng.lognormal(size=1500), rng.integers(0, 12, 1500).astype(float)
    responded = rng.random(1500) < np.clip(x / 3, 0, 1) * (group > 1)
    x[rng.random(1500) < 0.1] = np.nan
    variables = [Variable("x", x), Variable("group", group, tuple("abcdefghijkl"))]
    tree, leaf = grow(variables, responded, min_cell=40, min_respondents=5, max_depth=3)
    assert len(tree.leaves) > 2
    assert sorted(set(leaf)) == tree.leaves
    for number in tree.leaves:
        node = tree.nodes[number]
        assert node.size == (leaf == number).sum() >= 40
        assert node.respondents == responded[leaf == number].sum() >= 5


def test_noise_is_seldom_split():
    rng = np.random.default_rng(0)
    splits = [
        len(grow([Variable("x", rng.normal(size=800))], rng.random(800) < 0.5)[0].leaves) > 1
        for _ in range(300)
    ]
    assert stats.binomtest(sum(splits), 300, 0.05, alternative="greater").pvalue > 0.001
