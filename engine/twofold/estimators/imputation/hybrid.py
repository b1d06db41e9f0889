"""Multiple imputation from lines, curves and products that are sampled with the trees."""

from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.imputation.several_columns import plan_imputed_question
from twofold.estimators.imputation.steps import describe_imputation, plan_imputation
from twofold.notices import InputError
from twofold.runtime.steps import Step
from twofold.study.inquiries import Inquiry
from twofold.study.study import Study


def plan_hybrid(study: Study, target: Target) -> Step[EstimatorResult]:
    _require_own_sampler(study)
    return plan_imputation(study, target, intercepts=study.cluster is not None, terms=True)


def plan_question(inquiry: Inquiry, target: Target) -> Step[EstimatorResult]:
    _require_own_sampler(inquiry.study)
    intercepts = inquiry.study.cluster is not None
    return plan_imputed_question(inquiry, target, intercepts=intercepts, terms=True)


def _require_own_sampler(study: Study) -> None:
    if study.analysis.bart.backend != "numba":
        raise InputError(
            "needs_own_sampler",
            "PyMC-BART cannot sample lines and curves together with its trees.",
            "Use Twofold's own sampler (bart.backend), or MI-BART.",
        )


def describe(study: Study) -> str:
    beside = ", sampled jointly with lines, curves and products under a spike-and-slab prior,"
    return describe_imputation(study, intercepts=study.cluster is not None, beside=beside)
