"""Exact posteriors of tiny problems, from the model's definition and raw predictor values."""

import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special, stats

DEEPEST = 7
LOG_TAU = np.arange(-14, 12, 0.35)


@dataclass
class Exact:
    """`structures` maps a sorted tuple of trees, less the single leaves, to its probability.

    A tree is a sorted tuple of (node, variable, the bytes of the mask of rows that go right).
    """

    structures: dict
    moments: dict


def rule_chances(values, categorical):
    """Each way of sending rows right, with its prior probability given the variable."""
    missing = np.isnan(values)
    if categorical:
        _, level = np.unique(values, return_inverse=True)
        choices = list(itertools.product([False, True], repeat=level.max() + 1))
        return [(np.array(sides)[level], 1 / len(choices)) for sides in choices]
    cuts = np.unique(values[~missing])[:-1]
    if not missing.any():
        return [(values > cut, 1 / len(cuts)) for cut in cuts]
    rules = [(missing, 0.25 if len(cuts) else 1.0)]
    for cut, side in itertools.product(cuts, [False, True]):
        rules.append((np.where(missing, side, values > cut), 0.75 / (2 * len(cuts))))
    return rules


def all_trees(x, categorical, alpha, beta):
    """Every tree with no empty leaf, as (splits, leaves, prior weight)."""
    rules = [rule_chances(values, j in categorical) for j, values in enumerate(x.T)]

    @cache
    def below(node, members):
        depth, inside = node.bit_length() - 1, np.frombuffer(members, bool)
        splitting = alpha * (1 + depth) ** -beta if depth < DEEPEST else 0
        found = [((), (members,), 1 - splitting)]
        if splitting == 0:
            return found
        options = Counter()
        for variable, choices in enumerate(rules):
            for right, chance in choices:
                if (inside & right).any() and (inside & ~right).any():
                    sides = (inside & ~right).tobytes(), (inside & right).tobytes()
                    options[variable, *sides] += splitting * chance / len(rules)
        for (variable, left, right), chance in options.items():
            for a, b in itertools.product(below(2 * node, left), below(2 * node + 1, right)):
                splits = tuple(sorted([(node, variable, right), *a[0], *b[0]]))
                found.append((splits, a[1] + b[1], chance * a[2] * b[2]))
        return found

    return below(1, np.ones(len(x), bool).tobytes())


def exact_posterior(model, x, categorical=()):
    trees = all_trees(x, categorical, model.alpha, model.beta)
    by_leaves = defaultdict(Counter)
    for forest in itertools.product(trees, repeat=model.trees):
        structure = tuple(sorted(splits for splits, _, _ in forest if splits))
        leaves = tuple(sorted(leaf for _, leaves, _ in forest for leaf in leaves))
        by_leaves[leaves][structure] += math.prod(weight for _, _, weight in forest)

    integrate = integrate_probit if model.probit else integrate_gaussian
    results = [
        integrate(model, np.array([np.frombuffer(leaf, bool) for leaf in leaves], float).T)
        for leaves in by_leaves
    ]
    priors = np.array([sum(group.values()) for group in by_leaves.values()])
    chances = special.softmax(np.log(priors) + [evidence for evidence, _ in results])
    structures = {
        structure: chance * weight / prior
        for group, chance, prior in zip(by_leaves.values(), chances, priors, strict=True)
        for structure, weight in group.items()
    }
    moments = {
        name: chances @ np.array([found[name] for _, found in results]) for name in results[0][1]
    }
    return Exact(structures, moments)


def tau_grid(model):
    """Values of τ, and the log of their prior weights."""
    if not model.clusters:
        return np.ones(1), np.zeros(1)
    tau = model.tau_scale * np.exp(LOG_TAU)
    return tau, stats.halfcauchy.logpdf(tau, scale=model.tau_scale) + np.log(tau)


def integrate_gaussian(model, in_leaf):
    """The log evidence and posterior moments of a conjugate regression, on a grid of σ and τ."""
    y, (rows, leaves) = model.y, in_leaf.shape
    in_cluster = np.eye(model.clusters)[model.cluster] if model.clusters else np.zeros((rows, 0))
    design = np.column_stack([in_leaf, in_cluster])
    # A step of one posterior SD makes the trapezoid rule exact to eight digits.
    sigmas = np.exp(np.arange(-5, 4, (2 * rows + 6) ** -0.5))
    taus, tau_weights = tau_grid(model)
    sigma, tau = (axis.ravel() for axis in np.meshgrid(sigmas, taus, indexing="ij"))
    noise = sigma**2
    log_weight = stats.invgamma.logpdf(noise, 1.5, scale=1.5 * model.noise_scale) + np.log(noise)
    log_weight += np.tile(tau_weights, len(sigmas))

    size = design.shape[1]
    prior = np.where(np.arange(size) < leaves, model.leaf_sd, tau[:, None]) ** 2
    precision = design.T @ design / noise[:, None, None] + np.eye(size) / prior[:, None]
    covariance = np.linalg.inv(precision)
    score = design.T @ y / noise[:, None]
    mean = np.einsum("gij,gj->gi", covariance, score)
    log_weight -= (
        rows * np.log(noise) + np.log(prior).sum(1) + np.linalg.slogdet(precision)[1]
    ) / 2
    log_weight -= (y @ y / noise - (score * mean).sum(1)) / 2

    weight = special.softmax(log_weight)
    first = weight @ mean
    second = np.einsum("g,gij->ij", weight, covariance + mean[:, None] * mean[:, :, None])
    moments = {
        "f": in_leaf @ first[:leaves],
        "f²": (in_leaf @ second[:leaves, :leaves] * in_leaf).sum(1),
        "log σ": weight @ np.log(sigma),
        "log² σ": weight @ np.log(sigma) ** 2,
    }
    if model.clusters:
        moments |= tau_moments(weight, tau)
        seen = np.unique(model.cluster) + leaves
        moments |= {"δ": first[seen], "δ²": np.diag(second)[seen]}
    return special.logsumexp(log_weight), moments


def tau_moments(weight, tau):
    return {"log τ": weight @ np.log(tau), "log² τ": weight @ np.log(tau) ** 2}


def integrate_probit(model, in_leaf):
    """The same by quadrature over all leaves at once, which suits only a few of them."""
    nodes, weights = special.roots_hermitenorm(20)
    points = np.array(list(itertools.product(range(len(nodes)), repeat=in_leaf.shape[1])))
    f = model.leaf_sd * nodes[points] @ in_leaf.T
    log_weight = np.log(weights / weights.sum())[points].sum(axis=1)
    sign, moments = 2 * model.y - 1, {}
    if model.clusters:
        log_weight, moments = integrate_probit_intercepts(model, f, sign, log_weight)
    else:
        log_weight += special.log_ndtr(sign * (model.offset + f)).sum(axis=1)
    weight = special.softmax(log_weight)
    return special.logsumexp(log_weight), {"f": weight @ f, "f²": weight @ f**2, **moments}


def integrate_probit_intercepts(model, f, sign, log_weight):
    """Given f and τ, clusters are independent: one integral each."""
    taus, tau_weights = tau_grid(model)
    step = 0.02
    delta = np.arange(-600, 601) * step
    edges = np.append(delta, delta[-1] + step) - step / 2
    mass = np.diff(special.ndtr(edges[:, None] / taus), axis=0)
    joint, given = log_weight[:, None] + tau_weights, []
    for cluster in np.unique(model.cluster):
        rows = model.cluster == cluster
        margins = sign[rows, None] * (model.offset + f[:, rows, None] + delta)
        likelihood = special.ndtr(margins).prod(axis=1)
        evidence, first, second = ((likelihood * delta**power) @ mass for power in range(3))
        joint += np.log(evidence)
        given.append([first / evidence, second / evidence])
    weight = special.softmax(joint)
    first, second = np.einsum("cpft,ft->pc", np.array(given), weight)
    moments = tau_moments(weight.sum(axis=0), taus)
    return special.logsumexp(joint, axis=1), {**moments, "δ": first, "δ²": second}
