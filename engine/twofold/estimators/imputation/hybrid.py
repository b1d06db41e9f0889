"""Multiple imputation from lines, curves and products that are sampled with the trees."""

from twofold.estimators.common.result import EstimatorResult
from twofold.estimators.common.target import Target
from twofold.estimators.imputation.steps import describe_imputation, plan_imputation
from twofold.notices import InputError
from twofold.runtime.steps import Step
from twofold.study.study import Study


def plan_hybrid(study: Study, target: Target) -> Step[EstimatorResult]:
    if study.analysis.bart.backend != "numba":
        raise InputError(
            "needs_own_sampler",
            "PyMC-BART cannot sample lines and curves together with its trees.",
            "Use Twofold's own sampler (bart.backend), or MI-BART.",
        )
    return plan_imputation(study, target, intercepts=study.cluster is not None, terms=True)


def describe(study: Study) -> str:
    beside = ", sampled jointly with lines, curves and products under a spike-and-slab prior,"
    return describe_imputation(study, intercepts=study.cluster is not None, beside=beside)
