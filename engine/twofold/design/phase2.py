"""How Phase II was drawn from Phase I."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from twofold.design.survey import require_positive
from twofold.design.variables import Variable, cross, row_numbers
from twofold.notices import InputError, Notice, counted, naming_rows, quoted

SELECTION_LOGIT = "logit(selection probability)"


@dataclass(frozen=True, eq=False)
class Selection:
    """Who could have been measured, and with what chance they were asked.

    When the invited rows are unknown, every row is eligible with probability 1, and the response
    model covers selection too.
    """

    eligible: np.ndarray  # bool (rows,): the rows on which response is modelled
    probability: np.ndarray  # (rows,): positive where eligible; elsewhere it may be 0 or NaN
    drivers: tuple[Variable, ...] = ()  # what selection depended on; never screened out
    is_known: bool = False
    notices: tuple[Notice, ...] = ()
    counted_in: np.ndarray | None = None  # each row's stratum, if its probability is a head count

    def expansion(self, factor: np.ndarray) -> np.ndarray:
        """One over the probability, or 0 if not invited. A replicate counts the heads again."""
        probability = self.probability
        if self.counted_in is not None:
            heads = np.bincount(self.counted_in, factor).clip(1e-300)
            probability = (np.bincount(self.counted_in, factor * self.eligible) / heads)[
                self.counted_in
            ]
        asked = self.eligible & (factor > 0)
        return np.divide(1, probability, out=np.zeros(len(factor)), where=asked)


def phase2_selection(
    rows: int,
    invited: np.ndarray | None,
    probability: Variable | None,
    strata: Sequence[Variable],
    frame_of: Callable[[np.ndarray], np.ndarray],
) -> Selection:
    """`frame_of` gives the rows from which the invited were drawn."""
    notices = []
    if invited is None and probability is not None and probability.missing.any():
        invited = ~probability.missing
        notices.append(
            Notice(
                "invited_from_probability",
                f"The {counted(invited.sum(), 'row')} with a value of “{probability.name}” are "
                "taken as the ones invited to Phase II.",
                "If others were invited too, name the column that marks them.",
                column=probability.name,
                level="note",
            )
        )
    if probability is not None:
        _check_probability(probability, invited)
    if invited is None:
        return _unknown_selection(rows, probability, strata)

    cell, names = cross(strata) if strata else (np.zeros(rows, np.int64), [()])
    frame = frame_of(invited)
    within = np.where(frame, cell, len(names))
    if probability is None:
        chance = (np.bincount(within, invited) / np.bincount(within).clip(1))[within]
    else:
        chance = _fill_within_cells(probability.values, cell, len(names))
    if (excluded := (chance == 0) & frame).any():
        notices.append(_never_invited(excluded, probability, strata, cell, names))
    heads = None if probability else within
    return Selection(invited, chance, tuple(strata), True, tuple(notices), heads)


def _unknown_selection(
    rows: int, probability: Variable | None, strata: Sequence[Variable]
) -> Selection:
    drivers, notices = [], []
    if strata:
        cell, names = cross(strata)
        name = " × ".join(variable.name for variable in strata)
        drivers.append(Variable(name, cell.astype(float), tuple(map(" × ".join, names))))
    if probability is not None:
        drivers.append(Variable(SELECTION_LOGIT, logit(probability.values.clip(1e-6, 1 - 1e-6))))
        notices.append(
            Notice(
                "invited_unknown",
                f"No column marks who was invited, so “{probability.name}” is a predictor in one "
                "model of selection and response, and is not used as it stands.",
                "To use it as it stands, name the column that marks the invited rows.",
                column=probability.name,
            )
        )
    return Selection(np.ones(rows, bool), np.ones(rows), tuple(drivers), False, tuple(notices))


def _check_probability(probability: Variable, invited: np.ndarray | None) -> None:
    rows = row_numbers((probability.values < 0) | (probability.values > 1))
    if rows:
        raise InputError(
            "bad_probability",
            f"The selection probability “{probability.name}” is outside 0 to 1 in "
            f"{naming_rows(rows)}.",
            "Give it as a fraction, not as a percentage or a weight.",
            column=probability.name,
            rows=rows,
        )
    if invited is not None:
        require_positive(probability, "selection probability", invited)


def _fill_within_cells(chance: np.ndarray, cell: np.ndarray, cells: int) -> np.ndarray:
    """Where a cell's known probabilities all agree, give that one to its other rows."""
    lowest, highest = np.full(cells, np.nan), np.full(cells, np.nan)
    np.fmin.at(lowest, cell, chance)
    np.fmax.at(highest, cell, chance)
    return np.where(np.isnan(chance) & (lowest == highest)[cell], lowest[cell], chance)


def _never_invited(
    excluded: np.ndarray,
    probability: Variable | None,
    strata: Sequence[Variable],
    cell: np.ndarray,
    names: Sequence[tuple[str, ...]],
) -> Notice:
    rows = row_numbers(excluded)
    if probability is not None:
        column, cause = probability.name, f"“{probability.name}” is zero"
    else:
        empty = quoted(" × ".join(names[k]) for k in np.unique(cell[excluded]))
        column = strata[0].name
        cause = f"Nobody was invited from {empty} of {quoted(each.name for each in strata)}"
    return Notice(
        "never_invited",
        f"{cause}: {naming_rows(rows)} had no chance of Phase II. Weighting leaves these people "
        "out, and imputation extrapolates to them.",
        "Merge such a stratum with a similar one, or report that the estimate omits them.",
        column=column,
        rows=tuple(rows),
    )
