"""Response cells from a tree: CHAID's multiway splits by χ² tests, or sCHAID's binary splits by
design-based ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from twofold.design.variables import Variable
from twofold.estimators.common.tree import Node, Tree
from twofold.estimators.weighting.kass import Grouping, merge_categories
from twofold.estimators.weighting.rao_scott import NodeDesign, TreeDesign, merge_in_two
from twofold.runtime.monitor import Monitor
from twofold.study.settings.weighting import ChaidSettings


@dataclass(frozen=True, eq=False)
class _Predictor:
    """A variable in categories. The last code is missing; a number's bin k ends at `tops[k]`."""

    variable: Variable
    codes: np.ndarray
    missing_code: int
    tops: np.ndarray | None = None
    one_value_per_bin: bool = False

    def describe(self, group: list[int]) -> str:
        codes = [code for code in group if code != self.missing_code]
        if not codes:
            return "is missing"
        return f"is {self._values(codes)}{', or missing' if len(codes) < len(group) else ''}"

    def _values(self, codes: list[int]) -> str:
        if self.tops is None:
            *others, last = ((self.variable.levels or ())[code] for code in codes)
            return f"{', '.join(others)} or {last}" if others else last
        tops = [f"{top:.10g}" for top in self.tops]
        first, final = codes[0], codes[-1]
        if self.one_value_per_bin:
            return tops[first] if first == final else f"{tops[first]} to {tops[final]}"
        bounds = [f"above {tops[first - 1]}"] if first > 0 else []
        if final < len(tops) - 1:
            bounds.append(f"at most {tops[final]}")
        return " and ".join(bounds) or "any value"


def grow_tree(
    variables: Sequence[Variable],
    responded: np.ndarray,
    eligible: np.ndarray,
    weight: np.ndarray,
    settings: ChaidSettings,
    monitor: Monitor,
    design: TreeDesign | None = None,
    strata: Variable | None = None,
) -> tuple[Tree, np.ndarray]:
    """The tree, and each eligible row's leaf. With a `design`, it is sCHAID's.

    The first split keeps any `strata` apart, however small they are.
    """
    predictors = [_categorise(variable, eligible, settings.bins) for variable in variables]
    nodes: list[Node] = []
    leaf = np.full(len(responded), -1)

    def grow(rows: np.ndarray, parent: int | None, condition: str, depth: int) -> None:
        monitor.check()
        number, answers = len(nodes), responded[rows]
        rate = float(np.average(answers, weights=weight[rows]))
        node = Node(parent, condition, len(rows), int(answers.sum()), rate)
        leaf[rows] = number
        if answers.all():
            nodes.append(replace(node, stopped_because="Everyone responded"))
        elif depth == 0 and strata is not None and np.ptp(strata.values[rows]):
            nodes.append(replace(node, split_variable=strata.name))
            declared = _categorise(strata, eligible, settings.bins)
            for code in np.unique(declared.codes[rows]).tolist():
                grow(rows[declared.codes[rows] == code], number, declared.describe([code]), 1)
        elif depth == settings.max_depth:
            nodes.append(replace(node, stopped_because="At the greatest depth"))
        elif (best := _best_split(predictors, rows, answers, weight, settings, design)) is None:
            nodes.append(replace(node, stopped_because="Too small to split"))
        else:
            predictor, grouping = best
            node = replace(node, log_p_value=grouping.log_p_value, statistic=grouping.statistic)
            if grouping.log_p_value > math.log(settings.alpha):
                nodes.append(replace(node, stopped_because="No split is significant"))
                return
            nodes.append(replace(node, split_variable=predictor.variable.name))
            for group in grouping.groups:
                members = rows[np.isin(predictor.codes[rows], group)]
                grow(members, number, predictor.describe(group), depth + 1)

    grow(np.flatnonzero(eligible), None, "", 0)
    return Tree(tuple(nodes)), leaf


def _best_split(
    predictors: Sequence[_Predictor],
    rows: np.ndarray,
    answers: np.ndarray,
    weight: np.ndarray,
    settings: ChaidSettings,
    design: TreeDesign | None,
) -> tuple[_Predictor, Grouping] | None:
    node = None if design is None else NodeDesign(design, rows, weight)
    limits, candidates = (settings.min_cell, settings.min_respondents), []
    for predictor in predictors:
        codes, floating = predictor.codes[rows], predictor.missing_code
        ordered = predictor.tops is not None or predictor.variable.ordered
        if node is None:
            counts = np.bincount(codes), np.bincount(codes, answers)
            grouping = merge_categories(*counts, ordered, floating, settings.alpha, *limits)
        else:
            adjusted = settings.schaid_bonferroni
            grouping = merge_in_two(node, codes, answers, ordered, floating, limits, adjusted)
        if grouping is not None:
            candidates.append((predictor, grouping))
    return min(
        candidates, key=lambda split: (split[1].log_p_value, -split[1].statistic), default=None
    )


def _categorise(variable: Variable, eligible: np.ndarray, bins: int) -> _Predictor:
    if variable.levels is not None:
        return _Predictor(variable, variable.groups()[0], len(variable.levels))
    values = variable.values[eligible & ~variable.missing]
    distinct = tops = np.unique(values)
    if len(distinct) > bins:
        tops = np.unique(np.quantile(values, np.arange(1, bins + 1) / bins, method="inverted_cdf"))
        if len(tops) == 1:  # nearly everyone has the highest value
            tops = distinct[-2:]
    codes = np.where(variable.missing, len(tops), np.searchsorted(tops, variable.values))
    return _Predictor(variable, codes, len(tops), tops, len(distinct) <= bins)
