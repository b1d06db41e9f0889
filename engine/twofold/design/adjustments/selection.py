"""How Phase II was drawn from Phase I."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logit

from twofold.design.adjustments.cells import Cells
from twofold.design.survey import require_positive
from twofold.design.variables import Variable, cross
from twofold.notices import InputError, Notice, naming_rows, quoted, row_numbers

_RESPONDENTS_PER_CLASS, _MOST_CLASSES = 20, 10
SELECTION_LOGIT = "logit(selection probability)"


@dataclass(frozen=True, eq=False)
class Selection:
    """Who could have been measured, and with what chance they were asked.

    When the invited rows are unknown, every row is eligible with probability 1, and the response
    model covers selection too.
    """

    eligible: np.ndarray  # bool (rows,): the rows on which response is modelled
    probability: np.ndarray  # (rows,): positive where eligible; elsewhere it may be 0 or NaN
    strata: Cells  # which no adjustment merges
    drivers: tuple[Variable, ...] = ()  # what selection depended on; never screened out
    is_known: bool = False
    notices: tuple[Notice, ...] = ()
    counted_in: Cells | None = None  # the strata, if a fixed number was drawn from each
    relative: np.ndarray | float = 1.0  # the given chances, if the invited are unknown
    stratifiers: tuple[Variable, ...] = ()  # the columns of the strata
    is_ready_made: bool = False  # whether the probabilities are those that a final weight implies

    def expansion(self, factor: np.ndarray) -> np.ndarray:
        """One over the probability, or 0 if not invited. A replicate counts the heads again."""
        probability = self.probability
        if self.counted_in is not None:
            whole = self._share_invited(np.ones(len(factor)))
            probability = probability * self._share_invited(factor) / whole.clip(1e-300)
        asked = self.eligible & (factor != 0) & (probability != 0)
        return np.divide(1, probability, out=np.zeros(len(factor)), where=asked)

    def carry_back(self, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Cells.carry_back`. A Poisson sample keeps no total."""
        if self.counted_in is None:
            return score, score
        everyone = np.ones(len(score))
        return self.counted_in.carry_back(score, everyone, self.expansion(everyone))

    def kept_apart(self, responded: np.ndarray) -> Cells:
        """The strata, divided into classes of the `relative` chances if there are any."""
        if not isinstance(self.relative, np.ndarray):
            return self.strata
        respondents = np.bincount(self.strata.cell, responded, len(self.strata.names))
        counts = (respondents // _RESPONDENTS_PER_CLASS).clip(1, _MOST_CLASSES).astype(int)
        known = np.where(responded, self.relative, np.nan)
        return self.strata.divided(
            self.relative, counts, "the classes of selection probability", known
        )

    def _share_invited(self, factor: np.ndarray) -> np.ndarray:
        assert self.counted_in is not None
        cell = self.counted_in.cell
        heads = np.bincount(cell, factor)
        return (np.bincount(cell, factor * self.eligible) / np.where(heads != 0, heads, 1))[cell]


def known_selection(
    invited: np.ndarray, probability: Variable | None, strata: Sequence[Variable], frame: np.ndarray
) -> Selection:
    """The `invited` were drawn from the rows of the `frame`."""
    cells = Cells.crossing(strata, len(invited))
    count = len(cells.names)
    within = Cells(np.where(frame, cells.cell, count), (*cells.names, ""), cells.source)
    chance = (np.bincount(within.cell, invited) / np.bincount(within.cell).clip(1))[within.cell]
    if probability is not None:
        given = _fill_within_cells(probability.values, cells.cell, count)
        if not (strata and _is_rounding_of(given[invited], chance[invited])):
            chance = given
    notices: tuple[Notice, ...] = ()
    if (excluded := (chance == 0) & frame).any():
        notices = (_never_invited(excluded, probability, strata, cells),)
    is_counted = is_stratified_sample(chance, cells, invited & frame, frame)
    return Selection(
        invited,
        chance,
        cells,
        tuple(strata),
        True,
        notices,
        within if is_counted else None,
        stratifiers=tuple(strata),
    )


def is_stratified_sample(
    chance: np.ndarray, strata: Cells, taken: np.ndarray, frame: np.ndarray
) -> bool:
    """Whether the chances are the shares taken in the strata. In a Poisson sample they are not."""
    sizes, counts = (np.bincount(strata.cell, rows)[strata.cell] for rows in (frame, taken))
    return bool((np.abs(chance * sizes - counts) <= np.maximum(0.5, 0.005 * counts))[taken].all())


def unknown_selection(
    rows: int, probability: Variable | None, strata: Sequence[Variable]
) -> Selection:
    cells = Cells.crossing(strata, rows)
    drivers = (stratum_variable(strata),) if strata else ()
    selection = Selection(
        np.ones(rows, bool), np.ones(rows), cells, drivers, stratifiers=tuple(strata)
    )
    if probability is None:
        return selection
    notice = Notice(
        "invited_unknown",
        f"No column marks who was invited, so selection and response are modelled together, with "
        f"“{probability.name}” as a guide.",
        "To use it just as it stands, name the column that marks the invited rows.",
        column=probability.name,
    )
    chance = probability.values.clip(1e-6)
    as_logit = Variable(SELECTION_LOGIT, logit(chance.clip(max=1 - 1e-6)))
    return replace(selection, drivers=(*drivers, as_logit), notices=(notice,), relative=chance)


def stratum_variable(strata: Sequence[Variable]) -> Variable:
    cell, names = cross(strata)
    name = " × ".join(variable.name for variable in strata)
    return Variable(name, cell.astype(float), tuple(map(" × ".join, names)))


def check_probability(probability: Variable, invited: np.ndarray | None) -> None:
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


def _is_rounding_of(given: np.ndarray, shares: np.ndarray) -> bool:
    return any(np.allclose(given, shares.round(decimals), 0, 1e-9) for decimals in (2, 3, 4))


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
    cells: Cells,
) -> Notice:
    rows = row_numbers(excluded)
    if probability is not None:
        column, cause = probability.name, f"“{probability.name}” is zero"
    else:
        empty = quoted(cells.names[k] for k in np.unique(cells.cell[excluded]))
        column = strata[0].name
        cause = f"Nobody was invited from {empty} of {cells.source}"
    return Notice(
        "never_invited",
        f"{cause}: {naming_rows(rows)} had no chance of Phase II. Weighting leaves these people "
        "out, and imputation extrapolates to them.",
        "Merge such a stratum with a similar one, or report that the estimate omits them.",
        column=column,
        rows=tuple(rows),
    )
