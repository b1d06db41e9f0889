"""Which errors the model of an outcome has, and that in words."""

import numpy as np

from twofold.bart.interface import ErrorModel
from twofold.bart.support import USUAL_CEILINGS, Support, has_many_zeros
from twofold.estimators.common.fits import Imputations
from twofold.estimators.common.target import Target
from twofold.notices import Notice
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

_NOTABLE_SHARE = 0.002


def error_model(study: Study, outcome: Outcome) -> ErrorModel:
    """A share has a probit model either way."""
    suits_itself = study.analysis.imputation.errors == "auto" and not outcome.is_binary
    return "flexible" if suits_itself else "normal"


def describe_errors(study: Study, outcome: Outcome) -> str:
    name = study.label(outcome.column)
    if outcome.is_binary:
        return f"{name} was modelled by probit."
    if error_model(study, outcome) == "normal":
        return (
            f"{name} was modelled as it stands, with normal errors of one variance and no bounds."
        )
    model = (
        "on a transformed scale learnt from the data, with a spread that varies with the predictors"
    )
    if study.analysis.bart.backend == "pymc-bart":
        model = "on a transformed scale chosen before sampling, with one spread"
    if has_many_zeros(outcome.values[outcome.measured]):
        model = f"in two parts: whether it is zero, by probit; and the amount, {model}"
    return (
        f"{name} was modelled {model}. "
        "Its values keep to the limits and steps that the measured ones suggest."
    )


def guessed_ceiling(study: Study, outcome: Outcome, terms: bool) -> float | None:
    """The ceiling of the outcome's model, if that is 1 or 100 though no measured value is."""
    if (
        error_model(study, outcome) == "normal"
        or outcome.column in study.analysis.imputation.unbounded
    ):
        return None
    y = outcome.values[outcome.measured]
    highest = Support.of(y[y > 0] if has_many_zeros(y) else y, terms).highest
    return highest if highest in USUAL_CEILINGS and highest > y.max() else None


def ceiling_notices(target: Target, imputations: Imputations, ceiling: float) -> tuple[Notice, ...]:
    """Values just under the ceiling can be rounded to the largest that was measured."""
    name, imputed = target.outcome.column, imputations.imputed
    share = (imputed == imputed.max()).mean()
    if imputed.max() < np.nanmax(imputations.observed) or share < _NOTABLE_SHARE:
        return ()
    cause = (
        f"No measured value of “{name}” passes {ceiling:g}, so that was taken for its ceiling. In "
        f"{target.subject}, {share:.1%} of the imputed values are at the top."
    )
    remedy = "If it is no share or percentage, say that it has no ceiling."
    return (Notice("guessed_ceiling", cause, remedy, column=name),)
