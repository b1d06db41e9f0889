"""Cross-fitted BART models, as steps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twofold import bart
from twofold.bart.interface import ErrorModel
from twofold.design.variables import Variable
from twofold.estimators.aipw.cross_fitting import FOLDS, assign_folds
from twofold.estimators.bart_models.importance import importances
from twofold.estimators.bart_models.model import BartModel, backend_notices, fit_model
from twofold.estimators.bart_models.predictors import bart_predictors
from twofold.estimators.bart_models.submodels import Submodel
from twofold.estimators.common.covariate_sets import CovariateSet
from twofold.estimators.common.fits import Importance
from twofold.notices import Notice
from twofold.runtime.seeds import seed_for
from twofold.runtime.steps import Step
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

PlannedFits = tuple[Step[bart.Fit] | float, ...]


class Folds:
    """Folds are of rows, not clusters: it is rows that enter Phase II independently.

    Outcomes with the same respondents get the same folds, and so share their response models.
    """

    def __init__(self, study: Study, outcome: Outcome, given: CovariateSet) -> None:
        self._study, self._tag = study, given.tag
        self.predictors = bart_predictors(
            study, given, study.reported_with(outcome), intercepts=False
        )
        kind = study.asked(outcome).astype(int) + study.responded(outcome)
        self.fold = assign_folds(kind, self._seed("folds"))

    def fits(self, submodel: Submodel, title: str, errors: ErrorModel = "normal") -> PlannedFits:
        return tuple(self._fit(submodel, title, number, errors) for number in range(FOLDS))

    def importance(self, fits: PlannedFits, stage: str) -> Step[tuple[Importance, ...]] | tuple[()]:
        """Of the first fold that has a model."""
        for number, fit in enumerate(fits):
            rows = self.fold == number
            if isinstance(fit, Step) and (weight := self._study.reference_weight[rows]).any():
                held = Step(stage, 0.01, _of_rows, variables=self.predictors, rows=rows)
                seed = self._seed("importance")
                return Step(
                    stage, 2, importances, fit=fit, predictors=held, weight=weight, seed=seed
                )
        return ()

    def notices(self, fits: PlannedFits, y: np.ndarray) -> Step[tuple[Notice, ...]] | tuple[()]:
        backend = self._study.analysis.bart.backend
        for fit in fits:
            if isinstance(fit, Step):
                return Step("Checking", 0.1, backend_notices, fit=fit, y=y, backend=backend)
        return ()

    def _fit(
        self, submodel: Submodel, title: str, number: int, errors: ErrorModel
    ) -> Step[bart.Fit] | float:
        rows = submodel.rows & (self.fold != number)
        if len(seen := np.unique(submodel.y[rows])) < 2:
            return float(seen[0]) if len(seen) else 0.0
        settings, seed = self._study.analysis.bart, self._seed(f"{submodel.name} {number}")
        unbounded = submodel.name in self._study.analysis.imputation.unbounded
        model = BartModel(
            submodel.y,
            rows,
            None,
            settings,
            seed,
            errors,
            predicted=self.fold == number,
            unbounded=unbounded,
        )
        stage = f"BART {title}{self._tag}, fold {number + 1}"
        return Step(stage, 8, fit_model, model=model, predictors=self.predictors)

    def _seed(self, purpose: str) -> int:
        return seed_for(self._study.analysis.seed, f"cross-fitting {purpose}{self._tag}")


def _of_rows(variables: Sequence[Variable], rows: np.ndarray) -> tuple[Variable, ...]:
    return tuple(replace(variable, values=variable.values[rows]) for variable in variables)
