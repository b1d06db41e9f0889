"""Metropolis–Hastings moves on one tree, with its leaf values integrated out.

The prior: a node at depth d splits with probability α(1 + d)^−β, on a variable drawn uniformly,
by a rule drawn as in `propose_rule`; the whole is conditioned on no leaf being empty. New rules
are proposed from that prior, so their probabilities cancel from every acceptance ratio.
"""

import math
from typing import NamedTuple

import numpy as np

from twofold.bart.bins import MISSING, Binned, RuleSpace
from twofold.bart.kernels import inlined
from twofold.bart.rows import mark_right, shift_two_leaves, tally_right
from twofold.bart.trees import (
    LEAF,
    NO_NODE,
    Scratch,
    Trees,
    list_nodes,
    merge_twig,
    split_leaf,
    sum_leaves,
)

# The chance of each move. The rest adjusts a rule on the variable that it has.
GROW = PRUNE = 0.3
CHANGE = 0.2

MISSING_ALONE = 2 * (MISSING - 1)  # the rule that sends only missing values right
MISSING_ALONE_SHARE = 0.25
_NUDGE_SHARE = 0.06  # the farthest that a cut is nudged, as a share of the variable's cuts


class TreePrior(NamedTuple):
    split_odds: np.ndarray  # float64 (NODES,): prior of a tree with this leaf split, over without
    leaf_variance: float  # in squared fixed-point units
    least_rows: int  # in a leaf: 1, or 0 when there are no data


@inlined
def update_tree(
    trees: Trees,
    tree: int,
    scratch: Scratch,
    x: Binned,
    rules: RuleSpace,
    prior: TreePrior,
    noise_variance: float,
    total: int,
    rng: np.random.Generator,
) -> int:
    """Try one move and redraw the leaves. `total` is the residuals' sum; returns the new one."""
    leaves, twigs = list_nodes(trees.variable[tree], scratch)
    sum_leaves(trees, tree, scratch, leaves, total)
    if len(rules.usable) and _try_move(
        trees, tree, scratch, x, rules, prior, noise_variance, leaves, twigs, rng
    ):
        leaves, _ = list_nodes(trees.variable[tree], scratch)
    return _draw_leaves(trees, tree, scratch, leaves, prior.leaf_variance, noise_variance, rng)


@inlined
def _try_move(
    trees: Trees,
    tree: int,
    scratch: Scratch,
    x: Binned,
    rules: RuleSpace,
    prior: TreePrior,
    noise_variance: float,
    leaves: int,
    twigs: int,
    rng: np.random.Generator,
) -> bool:
    """Propose to grow, prune or change; returns whether the tree changed.

    The rows at stake are those of leaves a and b: a twig's two, or twice the leaf that would split.
    """
    count, value, sums = trees.size[tree], trees.value[tree], scratch.sums
    shrinkage = prior.leaf_variance / noise_variance
    move = rng.random() if leaves > 1 else 0.0
    growing = move < GROW
    if growing:
        node = a = scratch.leaves[random_below(leaves, rng)]
        b = node
        if prior.split_odds[node] == 0:
            return False
        was_twig = node > 1 and trees.variable[tree, node ^ 1] == LEAF
        odds = _grow_odds(prior, node, leaves, twigs + 1 - was_twig)
        rows, total = count[node], sums[node]
        det_ratio_now, log_gain_now = 1.0, 0.0
    else:
        node = scratch.twigs[random_below(twigs, rng)]
        a, b = 2 * node, 2 * node + 1
        odds = 1.0
        rows, total = count[a] + count[b], sums[a] + sums[b]
        det_ratio_now, log_gain_now = _split_gain(
            rows, total, count[b], sums[b], shrinkage, noise_variance
        )
        if move < GROW + PRUNE:
            odds = 1 / _grow_odds(prior, node, leaves - 1, twigs)
            if not _accept(odds, 1 / det_ratio_now, -log_gain_now, rng):
                return False
            merge_twig(trees, tree, scratch, node)
            return True

    regrouping = False
    if move < GROW + PRUNE + CHANGE:
        variable = rules.usable[random_below(len(rules.usable), rng)]
        rule = propose_rule(x, rules, variable, scratch.subset, rng)
    else:
        variable, rule = trees.variable[tree, node], trees.rule[tree, node]
        regrouping = x.levels[variable] > 0
        if regrouping:
            _propose_regrouping(trees, tree, scratch, x, node, noise_variance, rng)
        else:
            rule = _propose_nudge(rule, rules.cuts[variable], rng)
            if rule < 0:
                return False

    mark_right(x, variable, rule, scratch.subset, 0, scratch.right)
    right_sum, from_a, from_b = tally_right(trees.leaf[tree], scratch.right, trees.residual, a, b)
    if growing:
        from_b = 0
    right_count = from_a + from_b
    right_sum += from_a * value[a] + from_b * value[b]
    if min(right_count, rows - right_count) < prior.least_rows:
        return False
    det_ratio, log_gain = _split_gain(
        rows, total, right_count, right_sum, shrinkage, noise_variance
    )
    if not regrouping and not _accept(
        odds, det_ratio / det_ratio_now, log_gain - log_gain_now, rng
    ):
        return False
    if not growing:
        merge_twig(trees, tree, scratch, node)
    split_leaf(trees, tree, scratch, node, variable, rule, right_count, right_sum)
    return True


@inlined
def random_below(limit: int, rng: np.random.Generator) -> int:
    """A uniform whole number from 0 to `limit` − 1."""
    return int(rng.random() * limit)


@inlined
def _grow_odds(prior: TreePrior, node: int, leaves_before: int, twigs_after: int) -> float:
    """Prior ratio × proposal ratio of splitting a leaf. A lone root always proposes to grow."""
    grow = GROW if leaves_before > 1 else 1.0
    return prior.split_odds[node] * PRUNE * leaves_before / (grow * twigs_after)


@inlined
def _split_gain(
    rows: int, total: int, right_rows: int, right_sum: int, shrinkage: float, noise_variance: float
) -> tuple[float, float]:
    """Two leaves are √det_ratio · exp(log_gain) times as likely as their parent; returns both."""
    whole = 1 + rows * shrinkage
    left, right = 1 + (rows - right_rows) * shrinkage, 1 + right_rows * shrinkage
    squares = (
        float(total - right_sum) ** 2 / left
        + float(right_sum) ** 2 / right
        - float(total) ** 2 / whole
    )
    return whole / (left * right), squares * shrinkage / (2 * noise_variance)


@inlined
def _accept(odds: float, det_ratio: float, log_gain: float, rng: np.random.Generator) -> bool:
    """The Metropolis–Hastings test. Beyond ±700, exp would overflow or vanish."""
    return rng.random() < odds * math.sqrt(det_ratio) * math.exp(max(-700.0, min(log_gain, 700.0)))


@inlined
def propose_rule(
    x: Binned, rules: RuleSpace, variable: int, subset: np.ndarray, rng: np.random.Generator
) -> int:
    """A fair coin for each level; or a uniform cut, and a coin for the side that missing takes."""
    if x.levels[variable] > 0:
        for word in range((x.levels[variable] + 31) // 32):
            subset[word] = random_below(1 << 32, rng)
        return 0
    cuts = rules.cuts[variable]
    if rules.has_missing[variable] and (cuts == 0 or rng.random() < MISSING_ALONE_SHARE):
        return MISSING_ALONE
    return random_below(2 * cuts, rng)


@inlined
def _propose_nudge(rule: int, cuts: int, rng: np.random.Generator) -> int:
    """A symmetric step to a nearby cut, or −1 if there is none to take."""
    if rule == MISSING_ALONE:
        return -1
    reach = 1 + int(_NUDGE_SHARE * cuts)
    step = random_below(2 * reach, rng) - reach
    cut = (rule >> 1) + step + (step >= 0)
    return 2 * cut + (rule & 1) if 0 <= cut < cuts else -1


@inlined
def _propose_regrouping(
    trees: Trees,
    tree: int,
    scratch: Scratch,
    x: Binned,
    node: int,
    noise_variance: float,
    rng: np.random.Generator,
) -> None:
    """Draw every level's side from its full conditional, given the two leaves' values.

    This is a Gibbs step. Random subsets alone would seldom find a good one among many levels.
    """
    variable = trees.variable[tree, node]
    levels, leaf, value = x.nominal[x.slot[variable]], trees.leaf[tree], trees.value[tree]
    tallies = scratch.level_sums
    for level in range(x.levels[variable]):
        tallies[level, 0] = tallies[level, 1] = 0
        scratch.subset[level >> 5] = 0
    for i in range(x.rows):
        inside = (leaf[i] >> 1) == node
        tallies[levels[i], 0] += (trees.residual[i] + value[leaf[i]]) * inside
        tallies[levels[i], 1] += inside
    left, right = float(value[2 * node]), float(value[2 * node + 1])
    for level in range(x.levels[variable]):
        centred = tallies[level, 0] - tallies[level, 1] * (left + right) / 2
        log_odds = (right - left) * centred / noise_variance
        if rng.random() * (1 + math.exp(min(-log_odds, 700.0))) < 1:
            scratch.subset[level >> 5] |= 1 << (level & 31)


@inlined
def _draw_leaves(
    trees: Trees,
    tree: int,
    scratch: Scratch,
    leaves: int,
    leaf_variance: float,
    noise_variance: float,
    rng: np.random.Generator,
) -> int:
    """Draw leaf values and update the residuals; returns their sum."""
    steps, first = scratch.steps, scratch.leaves[0]
    total = 0
    for k in range(leaves):
        node = scratch.leaves[k]
        rows = trees.size[tree, node]
        weight = leaf_variance / (noise_variance + rows * leaf_variance)
        spread = math.sqrt(weight * noise_variance)
        drawn = math.floor(weight * scratch.sums[node] + spread * rng.standard_normal() + 0.5)
        total += scratch.sums[node] - rows * drawn
        # The first pass below gives the first leaf's step to every leaf after the third.
        steps[node] = trees.value[tree, node] - drawn - steps[first] * (k > 2)
        trees.value[tree, node] = drawn
    others = first
    for k in range(1, max(leaves, 2), 2):
        a = scratch.leaves[k] if k < leaves else others
        b = scratch.leaves[k + 1] if k + 1 < leaves else others
        shift_two_leaves(trees.leaf[tree], trees.residual, steps, a, b, others)
        others = NO_NODE
    return total
