"""Steps and interactions that a logistic response model of main effects lacks.

A design that nobody declared leaves them: verifying those above a threshold, sampling the
outcome's tails, or taking equal numbers from the cells of two columns.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import chdtri

from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.estimators.common.fits import Propensity
from twofold.estimators.weighting.propensity import logistic_propensity
from twofold.notices import Notice, listing
from twofold.runtime.monitor import Monitor

_LEVEL = 1e-4  # of the score tests, all together
_MOST_ADDED, _MOST_CUTS, _MOST_STEPPED, _MOST_CROSSED = 12, 250, 20, 12
_FEWEST_RESPONDENTS = 10  # on each side of a step
_NOTICEABLE = 0.15  # the root mean square change in the chances, as a share
_CERTAIN = 1e-6


class _Candidate(NamedTuple):
    statistic: float
    tests: int  # of which it was the best
    name: str
    values: np.ndarray  # in the rows that were searched


@dataclass(frozen=True, eq=False)
class Extended:
    """A logistic model's predictors, the added terms last, and its fit."""

    predictors: tuple[Variable, ...]
    propensity: Propensity


def with_missing_terms(
    predictors: Sequence[Variable], responded: np.ndarray, eligible: np.ndarray, monitor: Monitor
) -> Extended:
    """The model of the predictors and of each term that is plainly needed, the plainest first."""
    chosen, fitted = list(predictors), logistic_propensity(predictors, responded, eligible)
    for _ in range(_MOST_ADDED):
        monitor.check()
        if (found := _one_more(chosen, fitted.values, responded, eligible)) is None:
            break
        term, fitted = found
        chosen.append(term)
    if added := [term.name for term in chosen[len(predictors) :]]:
        cause = (
            f"Main effects did not explain who was measured, so the model adds {listing(added)}."
        )
        remedy = "If Phase II was drawn in strata, name them, and the weights will be exact."
        notices = (*fitted.notices, Notice("response_terms_added", cause, remedy, level="note"))
        fitted = replace(fitted, predictors=fitted.predictors[: len(predictors)], notices=notices)
    return Extended(tuple(chosen), fitted)


def predictors_of(model: Extended) -> tuple[Variable, ...]:
    return model.predictors


def propensity_of(model: Extended) -> Propensity:
    return model.propensity


def warning_of_misfit(
    found: Propensity, predictors: Sequence[Variable], responded: np.ndarray, eligible: np.ndarray
) -> Propensity:
    if (better := _one_more(predictors, found.values, responded, eligible)) is None:
        return found
    term, refitted = better
    rows = eligible & (found.values > _CERTAIN)
    if np.mean((refitted.values[rows] / found.values[rows] - 1) ** 2) < _NOTICEABLE**2:
        return found
    notice = Notice(
        "response_misfit",
        "The logistic response model misses how people came to be measured: it plainly lacks "
        f"{term.name}. Its weights may leave a bias.",
        "If Phase II was drawn in strata, name them. Otherwise prefer BART or generalised raking.",
    )
    return replace(found, notices=(*found.notices, notice))


def _one_more(
    predictors: Sequence[Variable], fitted: np.ndarray, responded: np.ndarray, eligible: np.ndarray
) -> tuple[Variable, Propensity] | None:
    """The term with the largest score statistic if that is significant, and the fit with it."""
    rows = eligible & (fitted > _CERTAIN) & (fitted < 1 - _CERTAIN)
    if not predictors or responded[rows].sum() < 2 * _FEWEST_RESPONDENTS:
        return None
    candidates = list(_Search(predictors, fitted, responded, rows).candidates())
    best = max(candidates, key=lambda candidate: candidate.statistic, default=None)
    if best is None or best.statistic < chdtri(
        1, _LEVEL / sum(candidate.tests for candidate in candidates)
    ):
        return None
    values = np.zeros(len(rows))
    values[rows] = best.values
    term = Variable(best.name, values, ("No", "Yes") if best.values.dtype == bool else None)
    refitted = logistic_propensity([*predictors, term], responded, eligible)
    # With no chance at all, those rows would be left with nobody to stand for them.
    return None if (refitted.values[rows] < _CERTAIN).any() else (term, refitted)


class _Search:
    """Score tests of the steps and products that could be added to a fitted model."""

    def __init__(
        self,
        predictors: Sequence[Variable],
        fitted: np.ndarray,
        responded: np.ndarray,
        rows: np.ndarray,
    ) -> None:
        self.predictors, self.rows, self.responded = predictors, rows, responded[rows]
        self.x, self.owners = main_effects(predictors, rows)
        chance, terms = fitted[rows], np.column_stack([np.ones(len(self.x)), self.x])
        self.residual, self.variance = self.responded - chance, chance * (1 - chance)
        self.weighted = terms * self.variance[:, None]
        self.inverse = np.linalg.pinv(terms.T @ self.weighted, 1e-10, hermitian=True)
        slopes = self.inverse @ (np.log(chance / (1 - chance)) @ self.weighted)
        self.strongest = np.argsort(-np.abs(slopes[1:]), kind="stable").tolist()

    def candidates(self) -> Iterator[_Candidate]:
        owners = dict.fromkeys(self.owners[self.strongest].tolist())
        numbers = [self.predictors[k] for k in owners if self.predictors[k].levels is None]
        for variable in numbers[:_MOST_STEPPED]:
            yield from self._step(variable)
        yield from self._product()

    def _step(self, variable: Variable) -> Iterator[_Candidate]:
        values = np.nan_to_num(variable.values[self.rows], nan=-np.inf, neginf=-np.inf)
        cuts = np.unique(present := values[values > -np.inf])[1:]
        if len(cuts) > _MOST_CUTS:
            cuts = np.unique(np.sort(present)[:: math.ceil(len(present) / _MOST_CUTS)])[1:]
        if len(cuts) < 2:
            return
        place = (np.searchsorted(cuts, values, "right"), np.arange(len(values)))
        bins = sparse.csr_array((np.ones(len(values)), place), (len(cuts) + 1, len(values)))

        def above(of_rows: np.ndarray) -> np.ndarray:
            """For each cut, the total over the rows at or above it."""
            return (bins @ of_rows)[:0:-1].cumsum(axis=0)[::-1]

        overlap, measured = above(self.weighted), above(1.0 * self.responded)
        statistics = self._statistics(above(self.residual), overlap[:, 0], overlap)
        statistics *= np.minimum(measured, self.responded.sum() - measured) >= _FEWEST_RESPONDENTS
        cut = cuts[statistics.argmax()]
        name = f"a step in “{variable.name}” at {cut:.4g}"
        yield _Candidate(statistics.max(), len(cuts), name, values >= cut)

    def _product(self) -> Iterator[_Candidate]:
        crossed = combinations(self.strongest[:_MOST_CROSSED], 2)
        if not (pairs := [(a, b) for a, b in crossed if self.owners[a] != self.owners[b]]):
            return
        statistics = np.empty(len(pairs))
        for start in range(0, len(pairs), _MOST_CROSSED):
            run = slice(start, start + _MOST_CROSSED)
            products = np.array([self.x[:, a] * self.x[:, b] for a, b in pairs[run]])
            statistics[run] = self._statistics(
                products @ self.residual, products**2 @ self.variance, products @ self.weighted
            )
        a, b = pairs[statistics.argmax()]
        names = (self.predictors[self.owners[k]].name for k in (a, b))
        name = " × ".join(name if "“" in name else f"“{name}”" for name in names)
        yield _Candidate(statistics.max(), len(pairs), name, self.x[:, a] * self.x[:, b])

    def _statistics(self, score: np.ndarray, own: np.ndarray, overlap: np.ndarray) -> np.ndarray:
        """Rao's, given each term's information, and its overlap with the model's terms."""
        left = own - ((overlap @ self.inverse) * overlap).sum(axis=1)
        return score**2 / np.where(left > 1e-6 * own + 1e-9, left, np.inf)
