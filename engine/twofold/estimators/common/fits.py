"""What an estimator's models leave for the screens and exports."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from twofold.design.adjustments.cells import Cells
from twofold.design.variables import Variable
from twofold.estimators.common.convergence import Trace
from twofold.estimators.common.tree import Tree
from twofold.notices import Notice


@dataclass(frozen=True, eq=False)
class Propensity:
    """Each row's chance of responding if asked. Only BART gives it for rows that were not."""

    values: np.ndarray
    predictors: tuple[str, ...] = ()
    tree: Tree | None = None
    notices: tuple[Notice, ...] = ()
    cells: Cells | None = None  # if the chance is a cell's weighted response rate


@dataclass(frozen=True, eq=False)
class Imputations:
    observed: np.ndarray  # (rows,): NaN where not measured
    imputed: np.ndarray  # (imputations, rows not measured), set after set
    trace: Trace
    weight: np.ndarray  # (rows,): with which the completed data are analysed
    covariates: tuple[tuple[Variable, ...], ...] = ()  # each set's completed ones

    def completed(self) -> Iterator[np.ndarray]:
        return self.fill(self.observed, self.imputed)

    @staticmethod
    def fill(observed: np.ndarray, imputed: np.ndarray) -> Iterator[np.ndarray]:
        missing = np.isnan(observed)
        for values in imputed:
            y = observed.copy()
            y[missing] = values
            yield y

    def imputed_mean(self, weight: np.ndarray) -> float:
        own = weight[np.isnan(self.observed)]
        return float(self.imputed.mean(axis=0) @ own / own.sum()) if own.any() else np.nan


@dataclass(frozen=True, eq=False)
class Importance:
    """One predictor's part in a model. Each summary is a posterior mean and the `BAND` quantiles.

    `effect` is the SD of the partial dependence over the weighted Phase I sample.
    """

    name: str
    split_share: np.ndarray  # (3,)
    effect: np.ndarray  # (3,)
    grid: np.ndarray  # (points,): where the partial dependence was taken; NaN is missing
    grid_names: tuple[str, ...] | None  # for a predictor best drawn as categories
    dependence: np.ndarray  # (3, points)
    levels_left_out: int
