"""Variables as the columns of a regression."""

from collections.abc import Sequence

import numpy as np

from twofold.design.variables import Variable
from twofold.notices import InputError

_MOST_TERMS = 6000


def main_effects(
    variables: Sequence[Variable], rows: np.ndarray, squares: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Standardised terms on the chosen rows, and the variable behind each.

    A category gets an indicator for every level but its commonest. A number's missing values take
    its mean, and an indicator. Constant terms are left out.
    """
    widths = [len(variable.levels) if variable.levels else 1 for variable in variables]
    if sum(widths) > _MOST_TERMS:
        widest = variables[int(np.argmax(widths))]
        raise InputError(
            "too_many_terms",
            f"The covariates make {sum(widths):,} regression terms, and the limit is "
            f"{_MOST_TERMS:,}. “{widest.name}” makes the most.",
            "Merge its categories, leave it out, or use a BART estimator.",
            column=widest.name,
        )
    columns, owners = [], []
    for owner, variable in enumerate(variables):
        for term in _terms(variable, rows, squares):
            if len(term) and term.min() != term.max():
                columns.append((term - term.mean()) / term.std())
                owners.append(owner)
    matrix = np.column_stack(columns) if columns else np.empty((rows.sum(), 0))
    return matrix, np.array(owners, np.int64)


def _terms(variable: Variable, rows: np.ndarray, squares: bool) -> list[np.ndarray]:
    if variable.levels is not None:
        codes = variable.groups()[0][rows]
        sizes = np.bincount(codes, minlength=1)
        return [codes == level for level in np.flatnonzero(sizes) if level != sizes.argmax()]
    values, missing = variable.values[rows], variable.missing[rows]
    if missing.all():
        return []
    centred = np.where(missing, 0, values - values[~missing].mean())
    curved = squares and len(np.unique(values[~missing])) > 2
    return [centred, missing, centred**2] if curved else [centred, missing]
