import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

from twofold import Monitor
from twofold.design.survey import survey_design
from twofold.design.variables import Variable
from twofold.estimators.weighting.chaid import grow_tree
from twofold.estimators.weighting.rao_scott import TreeDesign
from twofold.study.settings.weighting import ChaidSettings

CLUSTER = np.arange(60).repeat(30)
EVERYONE = np.ones(len(CLUSTER), bool)
DESIGN = survey_design(
    len(CLUSTER), strata=Variable("h", CLUSTER // 10 * 1.0), cluster=Variable("c", CLUSTER * 1.0)
)


def grow(variables, responded, design=DESIGN, **settings):
    chosen = ChaidSettings(**settings)
    return grow_tree(
        variables,
        responded,
        EVERYONE,
        DESIGN.weight,
        chosen,
        Monitor(),
        design and TreeDesign(design),
    )[0]


@pytest.mark.parametrize("levels", [2, 4])
def test_on_clustered_noise_schaid_holds_its_level_and_chaid_does_not(levels):
    rng, runs, splits = np.random.default_rng(0), 400, np.zeros(2, int)
    for _ in range(runs):
        responded = rng.random(len(CLUSTER)) < expit(1 + rng.normal(size=60)[CLUSTER])
        latent = rng.normal(size=60)[CLUSTER] + rng.normal(size=len(CLUSTER))
        codes = np.searchsorted(np.quantile(latent, np.arange(1, levels) / levels), latent)
        variables = [Variable("x", codes * 1.0, tuple("abcd"[:levels]))]
        splits += [
            len(grow(variables, responded, design, max_depth=1).leaves) > 1
            for design in (DESIGN, None)
        ]
    lowest, highest = stats.binom.interval(0.999, runs, 0.05)
    # Bonferroni's bound is cautious, so with more than two levels only the upper limit applies.
    assert lowest * (levels == 2) <= splits[0] <= highest < splits[1]


def test_splits_are_binary_respect_order_and_leave_respondents():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 4, len(CLUSTER))
    responded = rng.random(len(CLUSTER)) < np.array([0.9, 0.0, 0.9, 0.5])[codes]
    for ordered in (False, True):
        tree = grow([Variable("x", codes * 1.0, tuple("abcd"), ordered)], responded)
        assert {len(tree.children(k)) for k in range(len(tree.nodes))} == {0, 2}
        assert min(tree.nodes[k].respondents for k in tree.leaves) >= 10
        assert ("x is a or c" in map(tree.rule, tree.leaves)) != ordered
