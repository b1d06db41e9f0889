"""Counting designs, and finding the best of them."""

from itertools import product
from random import Random

import numpy as np
import pytest

from planning.split_questionnaire.pilots import factors
from twofold.planning.split_questionnaire.designs import DesignSpace
from twofold.planning.split_questionnaire.models.normal import KnownCovariance
from twofold.planning.split_questionnaire.search import anneal, score_all, search
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.planning.split_questionnaire.threads import one_thread
from twofold.runtime.monitor import Monitor


def space_of(sizes, splits):
    blocks = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return DesignSpace([list(it) for it in blocks], sum(sizes), splits, min(2, splits - 1))


@pytest.mark.parametrize(("blocks", "splits", "count"), [(9, 3, 280), (8, 4, 105), (6, 3, 15)])
def test_the_papers_counts(blocks, splits, count):
    space = space_of([1] * blocks, splits)
    assert space.count() == len({space.renamed(it) for it in space.every(1000)}) == count
    assert space.every(count - 1) is None


@pytest.mark.parametrize("sizes", [[1] * 7, [3, 2, 2, 1, 1, 1, 1], [6, 1, 1, 1, 1], [2, 2, 1, 1]])
def test_listing_and_wandering_both_give_what_brute_force_does(sizes):
    space, dice = space_of(sizes, 3), Random(0)
    allowed = set()
    for design in map(np.array, product(range(3), repeat=len(sizes))):
        lengths = np.bincount(design, space.sizes, 3)
        if space.shortest <= lengths.min() and lengths.max() <= space.longest:
            allowed.add(space.renamed(design))
    assert sorted(map(space.renamed, space.every(10_000))) == sorted(allowed)
    design, met = space.first, set()
    for _ in range(30 * len(allowed)):
        design = space.neighbour(design, dice)
        met.add(space.renamed(design))
    assert met == allowed


def test_annealing_reaches_the_top_of_126126_designs():
    space, rng = space_of([1] * 15, 3), np.random.default_rng(0)
    model = KnownCovariance(factors(15, rng), 100, SplitSettings())
    assert space.count() == 126_126
    with one_thread():
        # Beating all of 3,000 random designs puts one in the top 1%, but for a chance of 1e-13.
        chance = score_all(space, space.random(3000, rng), model.guide, model.cost, Monitor())
        for _ in range(3):
            found = search(
                space, model.guide, model.cost, model.correlation, "auto", rng, Monitor()
            )
            assert not found.enumerated
            assert model.guide(space.asked(found.finalists))[0] <= chance.min() + 1e-12


def test_annealing_from_random_starts_finds_the_enumerated_best():
    space, rng = space_of([2, 2, 1, 1, 1, 1, 1, 1, 1, 1], 3), np.random.default_rng(1)
    model = KnownCovariance(factors(12, rng), 100, SplitSettings())
    best = search(space, model.guide, model.cost, model.correlation, "enumerate", rng, Monitor())
    found = anneal(space, model.guide, space.random(4, rng), 1200, rng, Monitor())
    assert found.tried < best.tried
    assert found.finalists[0].tolist() == best.finalists[0].tolist()
