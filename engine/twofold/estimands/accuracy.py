"""How well a cheap measure finds a true yes or no."""

from dataclasses import dataclass

import numpy as np

from twofold.design.joint import Joint, WeightedRows
from twofold.estimands.question import Answer, Question

MEASURES, ROC = "measures", "roc"  # the parts of its answer
_OF_A_CUT = ("sensitivity", "specificity", "ppv", "npv", "agreement", "kappa")

_Linearised = tuple[float, np.ndarray]  # a statistic, and its influence values


@dataclass(frozen=True, eq=False)
class Accuracy(Question):
    """Its variables are the truth, as 0 or 1, and the measure. `sign` times the measure is a score,
    which is positive from `cut` up."""

    event: str
    rule: str  # when the measure is positive, in words
    cut: float | None
    grid: tuple[float, ...]  # the cuts of the ROC curve, from the highest
    sign: int = 1

    @property
    def names(self) -> tuple[str, ...]:
        return (*(() if self.cut is None else _OF_A_CUT), "auc", "prevalence")

    def answer(self, sample: WeightedRows) -> Answer:
        truth, score = self.values(sample.rows).values()
        score = self.sign * score

        def solve(weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            with np.errstate(divide="ignore", invalid="ignore"):
                found = [] if self.cut is None else _of_a_cut(truth, score >= self.cut, weight)
                found += [_area(truth, score, weight), _ratio(truth, np.ones(len(truth)), weight)]
            estimates, influences = zip(*found, strict=True)
            return np.array(estimates), np.column_stack(influences)

        rates = [  # of false positives, then of true ones
            [own @ (score >= cut) / own.sum() for cut in self.grid]
            for own in (sample.weight * (1 - truth), sample.weight * truth)
        ]
        return {
            MEASURES: sample.joint(*solve(sample.weight), lambda weight: solve(weight)[0]),
            ROC: Joint.without_variance(np.ravel(rates)),
        }

    def counts(self) -> dict[str, int]:
        """The verified rows behind each share."""
        truth, score = self.values(self.complete).values()
        positive = self.sign * score >= (self.cut or 0)
        among = {"sensitivity": truth, "specificity": 1 - truth, "ppv": positive, "npv": ~positive}
        return {
            name: int(among[name].sum()) if name in among else len(truth) for name in self.names
        }


def _ratio(above: np.ndarray, below: np.ndarray, weight: np.ndarray) -> _Linearised:
    total = weight @ below
    ratio = weight @ above / total
    return ratio, (above - ratio * below) / total


def _of_a_cut(truth: np.ndarray, is_positive: np.ndarray, weight: np.ndarray) -> list[_Linearised]:
    positive, ones = is_positive.astype(float), np.ones(len(truth))
    hit, cleared = truth * positive, (1 - truth) * (1 - positive)
    agreement, of_agreement = _ratio(hit + cleared, ones, weight)
    (p, of_p), (q, of_q) = _ratio(truth, ones, weight), _ratio(positive, ones, weight)
    chance, of_chance = p * q + (1 - p) * (1 - q), (2 * q - 1) * of_p + (2 * p - 1) * of_q
    kappa = (agreement - chance) / (1 - chance)
    return [
        _ratio(hit, truth, weight),
        _ratio(cleared, 1 - truth, weight),
        _ratio(hit, positive, weight),
        _ratio(cleared, 1 - positive, weight),
        (agreement, of_agreement),
        (kappa, (of_agreement - (1 - kappa) * of_chance) / (1 - chance)),
    ]


def _area(truth: np.ndarray, score: np.ndarray, weight: np.ndarray) -> _Linearised:
    """The chance that a case scores above a non-case, with ties as halves."""
    rank = np.unique(score, return_inverse=True)[1]
    cases, others = (np.bincount(rank, weight * members) for members in (truth, 1 - truth))
    beaten = ((others.cumsum() - others / 2) / others.sum())[rank]
    above = (1 - (cases.cumsum() - cases / 2) / cases.sum())[rank]
    area = weight * truth @ beaten / cases.sum()
    return area, np.where(truth, (beaten - area) / cases.sum(), (above - area) / others.sum())
