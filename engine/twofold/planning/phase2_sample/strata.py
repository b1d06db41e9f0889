"""Sorting Phase I into strata: categories × propensity classes × the two groups compared."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from twofold.design.model_matrix import main_effects
from twofold.design.survey import require_present
from twofold.design.variables import Variable
from twofold.notices import InputError, quoted
from twofold.planning.phase2_sample.plan import Plan
from twofold.study.columns import Columns, looks_like_id

CLASS_COLUMN = "propensity_class"
_MOST_TERMS = 500


def stratifiers(plan: Plan, columns: Columns, rows: np.ndarray) -> list[Variable]:
    """The variables whose combinations are the strata, on `rows`. The group comes last."""
    names = [name for name in plan.strata if not columns.same(name, plan.group)]
    variables = [_on_rows(columns.categories(name), rows) for name in names]
    if plan.group is None:
        if plan.classes.covariates:
            cause = "Propensity classes need two groups, whose membership they predict."
            raise InputError("no_group", cause, "Choose the groups to compare (--group).")
        return variables
    group = columns.categories(plan.group)
    require_present(group, "group", np.isin(np.arange(len(group.values)), rows))
    group = _on_rows(group, rows)
    found = [(group.levels or ())[int(code)] for code in np.unique(group.values)]
    if len(found) != 2:
        raise InputError(
            "group_not_binary",
            f"The groups to compare must be two, and “{plan.group}” has {len(found):,} among the "
            f"people to draw from: {quoted(found)}.",
            "Choose a column with two values, or use this one for the strata.",
            column=plan.group,
        )
    if plan.classes.covariates:
        if any(columns.same(name, plan.group) for name in plan.classes.covariates):
            cause = f"“{plan.group}” cannot help to predict itself."
            remedy = "Take it out of the covariates of the propensity classes."
            raise InputError("group_as_covariate", cause, remedy, column=plan.group)
        terms = covariate_terms(columns, plan.classes.covariates, rows)
        variables.append(_propensity_classes(terms, group, plan.classes.count))
    return [*variables, group]


def covariate_terms(columns: Columns, names: Sequence[str], rows: np.ndarray) -> np.ndarray:
    """Regression terms with mean 0 and covariance I, less any that the others determine."""
    variables = [_on_rows(columns.variable(name), rows) for name in names]
    for variable in variables:
        if variable.levels is not None and looks_like_id(variable):
            name, count = variable.name, len(variable.levels)
            cause = f"The covariate “{name}” has {count:,} different categories."
            remedy = "Leave it out. If it should be a number, correct its text values."
            raise InputError("id_as_covariate", cause, remedy, column=name)
    if sum(len(variable.levels) if variable.levels else 1 for variable in variables) > _MOST_TERMS:
        cause = f"{quoted(names)} make more than {_MOST_TERMS} regression terms."
        raise InputError("too_many_covariates", cause, "Use fewer, or merge categories.")
    terms = main_effects(variables, np.ones(len(rows), bool))[0]
    if not terms.shape[1]:
        cause = f"Everyone has the same value of {quoted(names)}."
        raise InputError("no_covariates", cause, "Choose covariates that vary.")
    spread, axes = np.linalg.eigh(terms.T @ terms / len(terms))
    kept = spread > 1e-9 * spread.max()
    return terms @ (axes[:, kept] / np.sqrt(spread[kept]))


def _propensity_classes(terms: np.ndarray, group: Variable, count: int) -> Variable:
    from sklearn.linear_model import LogisticRegression

    # The slight penalty keeps the fit finite when a covariate separates the groups.
    model = LogisticRegression(C=100, solver="newton-cholesky", tol=1e-8)
    score = model.fit(terms, group.values == group.values.max()).decision_function(terms).round(8)
    cuts = np.quantile(score, np.arange(1, count) / count, method="inverted_cdf")
    found, codes = np.unique(np.searchsorted(cuts, score), return_inverse=True)
    levels = tuple(f"Class {number + 1}" for number in range(len(found)))
    return Variable(CLASS_COLUMN, codes.astype(float), levels)


def _on_rows(variable: Variable, rows: np.ndarray) -> Variable:
    return replace(variable, values=variable.values[rows])
