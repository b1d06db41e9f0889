"""The predictors of a BART model."""

from collections.abc import Sequence

import numpy as np

from twofold.design.variables import Variable
from twofold.estimators.common.covariate_sets import CovariateSet
from twofold.notices import InputError
from twofold.runtime.steps import Step
from twofold.study.checks import require_known_in_phase1
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

Predictors = Step[tuple[Variable, ...]]


def bart_predictors(
    study: Study, given: CovariateSet, others: Sequence[Variable], intercepts: bool
) -> Predictors:
    """The covariates and the design's variables, once each. Intercepts replace the cluster."""
    design = [
        variable
        for variable in (study.strata, study.cluster, study.log_weight)
        if variable and np.ptp(variable.values)
    ]
    return Step(
        "Choosing predictors",
        0.01,
        _with_design,
        covariates=given.variables,
        others=(*others, *study.selection.drivers),
        design=tuple(design),
        without=study.cluster.name if intercepts and study.cluster else None,
    )


def _with_design(
    covariates: Sequence[Variable],
    others: Sequence[Variable],
    design: Sequence[Variable],
    without: str | None,
) -> tuple[Variable, ...]:
    by_name = {variable.name: variable for variable in (*distinct(covariates, others), *design)}
    return tuple(variable for name, variable in by_name.items() if name != without)


def distinct(first: Sequence[Variable], second: Sequence[Variable]) -> tuple[Variable, ...]:
    """The `first`, and then those of the `second` whose names are new."""
    taken = {variable.name for variable in first}
    added = {variable.name: variable for variable in second if variable.name not in taken}
    return (*first, *added.values())


def require_groups_known(study: Study, outcome: Outcome) -> None:
    """A prediction counts towards a group only if its row can be placed in one."""
    study.require_weights_agree(outcome)
    require_known_in_phase1(study.grouping, "breakdown", outcome, study)
    for column in study.grouping:
        if study.phase2_columns.touch([column.name]):
            cause = (
                f"The breakdown “{column.name}” is known only in Phase II, so nobody else can be "
                "placed in it."
            )
            raise InputError(
                "phase2_only_column", cause, "Use a weighting estimator.", column=column.name
            )
    is_late = (study.membership.candidates != study.subpopulation).any()
    if is_late or study.membership.is_known_late(outcome.measured):
        cause = "The subpopulation is known only for Phase II, so nobody else can be placed in it."
        raise InputError("phase2_only_column", cause, "Use weighting, or a Phase I column.")
