"""A model's coefficients as people read them."""

import math

from twofold.estimands.regression import Regression
from twofold.estimators.common.result import Parameter
from twofold.estimators.registry import UNWEIGHTED, described
from twofold.project.answers import Answered, ModelFit
from twofold.report.caveats import adjusts_for_phase2
from twofold.report.wording import decimals_for
from twofold.study.columns import YES

_RATIOS = {"logistic": "odds ratio", "poisson": "rate ratio", "cox": "hazard ratio"}
_LARGEST_EXPONENT = 700


def scale_name(model: Regression) -> str:
    if model.family == "poisson" and model.event is not None:
        return "risk ratio"
    return _RATIOS.get(model.family, "coefficient")


def shown(model: Regression, value: float) -> float:
    """As a ratio, unless the model is linear."""
    return value if model.family == "linear" else math.exp(min(value, _LARGEST_EXPONENT))


def size(model: Regression, parameter: Parameter, value: float | None = None) -> str:
    """The estimate, or another `value` to the same places."""
    estimate = shown(model, parameter.estimate)
    decimals = decimals_for(parameter.se * (1 if model.family == "linear" else estimate))
    number = estimate if value is None else shown(model, value)
    return f"{number:.3g}" if decimals is None or number > 1e6 else f"{number:,.{decimals}f}"


def with_interval(model: Regression, parameter: Parameter) -> str:
    estimate = size(model, parameter)
    if math.isnan(parameter.lower):
        return estimate
    lower = size(model, parameter, parameter.lower)
    upper = size(model, parameter, parameter.upper)
    return f"{estimate} ({lower} to {upper})"


def coefficient_names(fit: ModelFit) -> tuple[str, ...]:
    return fit.model.formula.names(fit.model.by_name, fit.inquiry.study.labels)


def slopes(model: Regression) -> list[int]:
    """Every coefficient but the intercept, unless that is alone."""
    return [k for k, factors in enumerate(model.formula.coefficients) if factors] or [0]


def main_coefficient(model: Regression) -> int:
    """The position of the one to quote: the first of a Phase II predictor, or else the first."""
    late = {variable.name for variable in model.incomplete}
    return max(slopes(model), key=lambda k: bool(late & set(model.formula.term_of(k))))


def outcome_name(fit: ModelFit) -> str:
    model, label = fit.model, fit.inquiry.study.label(fit.model.outcome)
    is_plain = model.event is None or model.event.casefold() in YES
    return label if is_plain else f"{label} = {model.event}"


def name_of(fit: Answered) -> str:
    is_baseline = isinstance(fit, ModelFit) and fit.model.is_brief
    if is_baseline and fit.estimator == UNWEIGHTED.id:
        return "Phase II unweighted"
    return described(fit.estimator).abbreviation


def stands_for_phase1(fit: Answered) -> bool:
    """Whether everyone was measured, or the estimator adjusts for who was."""
    return fit.inquiry.has_one_phase or adjusts_for_phase2(fit.inquiry.study, fit.estimator)


def level(fit: Answered) -> str:
    return f"{fit.confidence * 100:g}%"
