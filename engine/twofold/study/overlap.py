"""Whether Phase II covers the range of Phase I, where it matters to the outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.special import chdtrc, fdtrc

from twofold.design.adjustments.cells import Cells
from twofold.design.model_matrix import main_effects
from twofold.design.variables import Variable
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers
from twofold.study.balance import is_discrete

NOTABLE_SHARE = 0.01
_LEAST_EXPLAINED, _SIGNIFICANCE = 0.01, 0.01
_FEW_TERMS, _MOST_CROSSED = 4, 10


@dataclass(frozen=True)
class Overlap:
    covariate: str
    share_outside: float  # weighted, of Phase I
    phase1_range: str
    phase2_range: str
    matters: bool
    rows: tuple[int, ...]

    @property
    def is_risky(self) -> bool:
        return self.matters and self.share_outside >= NOTABLE_SHARE

    def notice(self, outcome: str) -> Notice:
        return Notice(
            "poor_overlap",
            f"{self.share_outside:.1%} of Phase I ({naming_rows(self.rows)}) lies outside Phase "
            f"II's range of “{self.covariate}”, which is related to “{outcome}”. Every estimator "
            "may be biased, by more than its interval shows.",
            "Measure more people from that range, or report that the estimate extrapolates.",
            column=self.covariate,
            rows=self.rows,
        )


def overlaps(
    covariates: Sequence[Variable], y: np.ndarray, weight: np.ndarray
) -> tuple[Overlap, ...]:
    """Per covariate, the worst first. A level, or missing, that Phase II lacks is outside."""
    measured = ~np.isnan(y)
    related = _related_to_outcome(covariates, y, measured)
    found = []
    for covariate, matters in zip(covariates, related, strict=True):
        outside = _outside(covariate, measured) & (weight > 0)
        found.append(
            Overlap(
                covariate.name,
                float(weight[outside].sum() / weight.sum()),
                _range_text(covariate, weight > 0),
                _range_text(covariate, measured),
                bool(matters),
                tuple(row_numbers(outside)),
            )
        )
    return tuple(sorted(found, key=lambda overlap: -overlap.share_outside))


def predicting(
    covariates: Sequence[Variable],
    taken: np.ndarray,
    among: np.ndarray,
    strata: Cells,
    chance: np.ndarray | None = None,
) -> list[str]:
    """The covariates that plainly bear on who was `taken`, within the strata and any `chance`."""
    cell, relative = strata.cell[among], np.ones(among.sum()) if chance is None else chance[among]
    rate = np.bincount(cell, taken[among]) / np.bincount(cell, relative).clip(1e-300)
    rate = (relative * rate[cell]).clip(max=1)
    residual, variance = taken[among] - rate, rate * (1 - rate)
    if not variance.any():
        return []

    def is_plain(x: np.ndarray, tests: int) -> bool:
        for term in x.T:
            term -= (np.bincount(cell, term) / np.bincount(cell).clip(1))[cell]
        score, information = x.T @ residual, x.T @ (x * variance[:, None])
        values, vectors = np.linalg.eigh(information)
        held = values > 1e-8 * len(cell)
        statistic = ((score @ vectors[:, held]) ** 2 / values[held]).sum()
        return bool(held.any() and chdtrc(held.sum(), statistic) < 0.001 / tests)

    names: list[str] = []
    simple: dict[str, np.ndarray] = {}
    for covariate in covariates:
        x = main_effects([covariate], among, squares=True)[0]
        if 0 < x.shape[1] <= _FEW_TERMS and len(simple) < _MOST_CROSSED:
            simple[covariate.name] = x[:, :1].copy() if covariate.levels is None else x.copy()
        if is_plain(x, len(covariates)):
            names.append(covariate.name)
    # Equal numbers from the cells of two columns can leave no trace in either one alone.
    for pair in combinations(simple, 2):
        if not set(pair) <= set(names):
            first, second = (simple[name] for name in pair)
            products = (first[:, :, None] * second[:, None, :]).reshape(len(cell), -1)
            if is_plain(products, 10 * len(simple) ** 2):
                names += [name for name in pair if name not in names]
    return names


def uneven_invitation(
    covariates: Sequence[Variable], invited: np.ndarray, among: np.ndarray, strata: Cells
) -> tuple[Notice, ...]:
    """Warn if invitations that are taken for a simple random sample plainly were not one."""
    uneven = predicting(covariates, invited, among, strata)
    if not uneven:
        return ()
    return (
        Notice(
            "uneven_invitation",
            "With no selection probability, everyone in a Phase II stratum is taken to have had "
            f"the same chance of an invitation. But invitations depend on {quoted(uneven)}, so the "
            "weighting estimators may be biased.",
            "Give the selection probability or the Phase II strata. Or leave the invited column "
            "out, and one model will cover selection and response.",
            column=uneven[0],
        ),
    )


def _outside(covariate: Variable, measured: np.ndarray) -> np.ndarray:
    if is_discrete(covariate):
        codes, _ = covariate.groups()
        return ~np.isin(codes, codes[measured])
    seen = covariate.values[measured & ~covariate.missing]
    below = covariate.values < seen.min(initial=np.inf)
    above = covariate.values > seen.max(initial=-np.inf)
    return below | above | (covariate.missing & ~covariate.missing[measured].any())


def _range_text(covariate: Variable, rows: np.ndarray) -> str:
    if is_discrete(covariate):
        return f"{len(np.unique(covariate.groups()[0][rows]))} levels"
    values = covariate.values[rows & ~covariate.missing]
    return f"{values.min():.4g} to {values.max():.4g}" if len(values) else "none"


def _related_to_outcome(
    covariates: Sequence[Variable], y: np.ndarray, measured: np.ndarray
) -> np.ndarray:
    """Whether a covariate's linear and squared terms explain a real share of the outcome.

    It counts if it does so alone, or beside the others: twins would hide each other in the joint
    regression, and a weak covariate shows only there. No estimator's fit is used, so the warning
    is the same whichever are run.
    """
    outcome, n = y[measured] - y[measured].mean(), int(measured.sum())
    related = np.zeros(len(covariates), bool)
    if not np.ptp(outcome):
        return related
    for position, covariate in enumerate(covariates):
        share, terms = _explained(main_effects([covariate], measured, squares=True)[0], outcome)
        related[position] = _is_real(share, terms, 1 - share, n - terms - 1)
    try:
        x, owners = main_effects(covariates, measured, squares=True)
    except InputError:  # too wide for a joint regression
        return related
    if not 0 < x.shape[1] < n / 2:
        return related
    inverse = np.linalg.inv(x.T @ x + 1e-8 * n * np.eye(x.shape[1]))
    slopes = inverse @ (x.T @ outcome)
    total = outcome @ outcome
    unexplained = ((outcome - x @ slopes) ** 2).sum() / total
    for owner in np.unique(owners):
        own = np.flatnonzero(owners == owner)
        share = slopes[own] @ np.linalg.solve(inverse[np.ix_(own, own)], slopes[own]) / total
        related[owner] |= _is_real(share, len(own), unexplained, n - x.shape[1] - 1)
    return related


def _explained(x: np.ndarray, y: np.ndarray) -> tuple[float, int]:
    """R², and the number of terms."""
    if not x.shape[1]:
        return 0.0, 0
    centred = y - y.mean()
    moments = x.T @ centred
    slopes, _, rank, _ = np.linalg.lstsq(x.T @ x, moments, rcond=1e-10)
    return float(slopes @ moments / (centred @ centred)), int(rank)


def _is_real(share: float, terms: int, unexplained: float, df: int) -> bool:
    if share < _LEAST_EXPLAINED or df < 1:
        return False
    return bool(fdtrc(terms, df, share / terms / max(unexplained / df, 1e-300)) < _SIGNIFICANCE)
