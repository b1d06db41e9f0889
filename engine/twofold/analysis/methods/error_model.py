"""Which errors the model of an outcome has, and that in words."""

from twofold.analysis.outcomes import Outcome
from twofold.analysis.study import Study
from twofold.bart.fitting import ErrorModel
from twofold.bart.support import has_many_zeros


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
    return f"{name} was modelled {model}. The model gives only possible values."
