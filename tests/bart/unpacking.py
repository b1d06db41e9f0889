"""A slow and plain reading of a packed forest, on raw predictor values."""

import numpy as np

from twofold.bart.forest import NODE, RULE, STEP, VARIABLE


def subset_lines(forest, bins):
    """For each split, its line of `forest.subsets`; −1 for an ordered split."""
    nominal = bins.is_nominal[forest.splits[:, VARIABLE]]
    return np.where(nominal, nominal.cumsum() - 1, -1)


def goes_right(forest, bins, split, line, x):
    variable, rule = forest.splits[split, [VARIABLE, RULE]]
    values, points = x[:, variable], bins.points[variable]
    if line >= 0:
        bits = np.unpackbits(forest.subsets[line].view(np.uint8), bitorder="little")
        chosen = points[bits[: len(points)] == 1]
        return np.isin(values, chosen) | (np.isnan(values) & np.isnan(chosen).any())
    cut, missing_left = divmod(rule, 2)
    threshold = points[cut] if cut < len(points) else np.inf
    return np.where(np.isnan(values), not missing_left, values > threshold)


def walk(forest, bins, lines, draw, x):
    """Each split of a draw as (node, variable, the rows that go right there, step)."""
    reaching = {1: np.ones(len(x), bool)}
    for split in range(forest.ends[draw, 0], forest.ends[draw + 1, 0]):
        node, variable, step = forest.splits[split, [NODE, VARIABLE, STEP]].tolist()
        right = reaching[node] & goes_right(forest, bins, split, lines[split], x)
        reaching[2 * node], reaching[2 * node + 1] = reaching[node] & ~right, right
        yield node, variable, right, step


def predict_by_walking(forest, bins, x):
    lines = subset_lines(forest, bins)
    totals = np.repeat(forest.base[:, None], len(x), axis=1)
    for draw, total in enumerate(totals):
        for _, _, right, step in walk(forest, bins, lines, draw, x):
            total[right] += step
    return totals / forest.unit


def draw_of_each_split(forest):
    return np.repeat(np.arange(len(forest.base)), np.diff(forest.ends[:, 0]))
