"""Whether an outcome differs between the groups of a breakdown."""

from dataclasses import dataclass

import numpy as np

from twofold.design.joint import Joint, Test, WeightedRows
from twofold.estimands.question import Answer, Question
from twofold.notices import InputError

_CONTRASTS, _CELLS = "contrasts", "cells"
_MOST_CONTRASTS = 100


@dataclass(frozen=True, eq=False)
class Association(Question):
    """Its variables are the outcome and the group. Categories get Rao and Scott's (1984)
    second-order correction of Pearson's test, and a number the Wald test of equal means."""

    @property
    def method(self) -> str:
        return "Rao–Scott" if self.variables[0].levels else "Wald"

    def answer(self, sample: WeightedRows) -> Answer:
        outcome, groups = self.variables
        y = outcome.values[sample.rows]
        group = np.unique(groups.values[sample.rows], return_inverse=True)[1]
        level = np.unique(y, return_inverse=True)[1]
        count = group.max() * (level.max() if outcome.levels else 1)
        if not 0 < count <= _MOST_CONTRASTS:
            fault = f"more than {_MOST_CONTRASTS} contrasts" if count else "nothing to compare"
            cause = f"The table of “{outcome.name}” by “{groups.name}” has {fault}, and so no test."
            remedy = "Merge some categories." if count else "Break it down by another column."
            raise InputError("no_test", cause, remedy, column=groups.name)
        if outcome.levels:
            return _compare_categories(sample, level, group)
        return _compare_means(sample, y, group)

    def test(self, answer: Answer) -> Test:
        contrasts = answer[_CONTRASTS]
        if _CELLS not in answer:
            return contrasts.wald(range(len(contrasts.estimate)))
        levels, cells = round(answer[_CELLS].estimate[0]), answer[_CELLS].estimate[1:]
        table = cells.reshape(levels, -1)
        expected = np.outer(table.sum(axis=1), table.sum(axis=0))
        basis = _interactions(*table.shape)
        under_sampling = basis.T @ (basis * _inverse(cells)[:, None])
        effects = np.linalg.pinv(under_sampling, hermitian=True) @ contrasts.covariance
        if not np.trace(effects) > 0:
            return Test.of(np.nan, np.nan, np.nan)
        df = np.trace(effects) ** 2 / np.trace(effects @ effects)
        pearson = ((table - expected) ** 2 / expected).sum()
        return Test.of(pearson / np.trace(effects), df, df * contrasts.df.min())


def _compare_means(sample: WeightedRows, y: np.ndarray, group: np.ndarray) -> Answer:
    """Each group's mean minus the first's."""
    member = np.eye(group.max() + 1)[group]
    means, influence = _means(y, member, sample.weight)

    def contrasts(values: np.ndarray) -> np.ndarray:
        return values[..., 1:] - values[..., :1]

    def solve(weight: np.ndarray) -> np.ndarray:
        return contrasts(_means(y, member, weight)[0])

    found = sample.joint(contrasts(means), contrasts(influence), solve, with_covariance=True)
    return {_CONTRASTS: found}


def _compare_categories(sample: WeightedRows, level: np.ndarray, group: np.ndarray) -> Answer:
    """The table's interaction contrasts; and its number of levels, followed by its shares."""
    shape = (level.max() + 1, group.max() + 1)
    cell = np.ravel_multi_index((level, group), shape)

    def shares(weight: np.ndarray) -> np.ndarray:
        return np.bincount(cell, weight, shape[0] * shape[1]) / weight.sum()

    table = shares(sample.weight)
    gradient = _interactions(*shape) * _inverse(table)[:, None]
    influence = (gradient[cell] - table @ gradient) / sample.weight.sum()
    found = sample.joint(
        table @ gradient, influence, lambda weight: shares(weight) @ gradient, with_covariance=True
    )
    return {_CONTRASTS: found, _CELLS: Joint.without_variance(np.append(shape[0], table))}


def _means(y: np.ndarray, member: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = weight @ member
    sizes[sizes == 0] = np.nan
    means = weight * y @ member / sizes
    return means, member * (y[:, None] - means) / sizes


def _interactions(levels: int, groups: int) -> np.ndarray:
    """(cells, contrasts), orthogonal to both margins."""
    return np.kron(*((np.eye(size) - 1 / size)[:, 1:] for size in (levels, groups)))


def _inverse(shares: np.ndarray) -> np.ndarray:
    return np.divide(1, shares, out=np.zeros(len(shares)), where=shares != 0)
