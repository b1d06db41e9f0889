"""A Phase I column in the place of the Phase II column that it approximates."""

import numpy as np

from twofold.design.variables import Variable
from twofold.study.columns import NO, YES, Columns


def stand_in_values(
    columns: Columns, variable: Variable, name: str, inside: np.ndarray, event: str | None = None
) -> np.ndarray | None:
    """The column `name`, coded as `variable` is; None if it has gaps or is on another scale.

    With an `event`, the variable is 1 for that value and 0 for the rest.
    """
    stand_in = columns.variable(name)
    if stand_in.missing[inside].any():
        return None
    known = variable.values[inside & ~variable.missing]
    if variable.levels is None and event is None:
        if stand_in.levels is not None:
            return None
        is_flag, values = np.isin(known, (0, 1)).all(), stand_in.values[inside]
        return None if is_flag and (values.min() < 0 or values.max() > 1) else stand_in.values
    own, other = columns.categories(variable.name), columns.categories(name)
    held = ~variable.missing
    codes, first = np.unique(own.values[held].astype(int), return_index=True)
    coding = {
        _folded((own.levels or ())[code]): value
        for code, value in zip(codes, variable.values[held][first], strict=True)
    }
    recoded = np.array(
        [*(coding.get(_folded(level), np.nan) for level in other.levels or ()), np.nan]
    )
    values = recoded[np.nan_to_num(other.values, nan=-1).astype(int)]
    return None if np.isnan(values[inside]).any() else values


def _folded(level: str) -> str:
    text = level.strip().casefold()
    return "yes" if text in YES else "no" if text in NO else text
