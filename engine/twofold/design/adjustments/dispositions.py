"""What became of each sampled case, and the adjustment for unknown eligibility."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from twofold.design.adjustments.cells import Cells
from twofold.design.variables import Variable
from twofold.notices import InputError, naming_rows, quoted, row_numbers

STATUSES = ("respondent", "nonrespondent", "ineligible", "unknown")
RESPONDENT, NONRESPONDENT, INELIGIBLE, UNKNOWN, BLANK = range(5)


@dataclass(frozen=True, eq=False)
class Fieldwork:
    status: np.ndarray  # BLANK only where a row was not invited
    cells: Cells

    @property
    def known_eligible(self) -> np.ndarray:
        return self.status <= NONRESPONDENT

    @property
    def covers_phase1(self) -> bool:
        """Whether the eligible can be told in all of Phase I, and not just among the invited."""
        return not ((self.status == INELIGIBLE).any() and (self.status == BLANK).any())

    def adjust(self, weight: np.ndarray) -> np.ndarray:
        """Pass the unknown's weight to the known in their cell, then drop the ineligible."""
        known = self.status != UNKNOWN
        rate = self.cells.rates(weight, known, "case of known eligibility")
        return np.where(self.known_eligible, weight / rate, 0)

    def carry_back(self, score: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Scores through `adjust`, which was given this `weight`."""
        known = self.status != UNKNOWN
        after = weight * known / self.cells.rates(weight, known)
        return self.cells.carry_back(score, weight, after)[0]

    def eligible_phase1(self, weight: np.ndarray) -> np.ndarray:
        """If nobody was found ineligible, the unknown are eligible too and keep their weight."""
        ineligible = self.status == INELIGIBLE
        if ineligible.any() and self.covers_phase1:
            return self.adjust(weight)
        return weight * ~ineligible


def read_fieldwork(
    column: Variable, members: Sequence[np.ndarray], invited: np.ndarray, cells: Sequence[Variable]
) -> Fieldwork:
    """`members` marks the rows whose code is listed under each of the `STATUSES`."""
    listed = np.sum(members, axis=0)
    codes, levels = column.groups()
    status = np.where(listed > 0, np.argmax(members, axis=0), BLANK)
    # A code that only the uninvited have need mean nothing more than that.
    needs_meaning = np.isin(codes, codes[invited])
    for faulty, fault, remedy in (
        (listed > 1, "more than one meaning", "List each code once."),
        (
            (listed == 0) & needs_meaning & (invited | ~column.missing),
            "no meaning yet",
            "Say whether each is a respondent, a nonrespondent, ineligible or of unknown "
            "eligibility.",
        ),
        (
            (status == RESPONDENT) & ~invited,
            "respondents who were not invited to Phase II",
            "Correct the codes, or the column that marks the invited.",
        ),
        (
            ~invited & np.isin(status[~invited], (INELIGIBLE, UNKNOWN)).all(),
            "made everyone outside Phase II ineligible or unknown",
            "List a code that just means “not invited” nowhere. If all the eligible were invited, "
            "leave out the column that marks the invited.",
        ),
    ):
        if faulty.any():
            rows, names = row_numbers(faulty), (levels[k] for k in np.unique(codes[faulty]))
            cause = (
                f"In “{column.name}”, the codes {quoted(names)} have {fault} ({naming_rows(rows)})."
            )
            raise InputError("bad_disposition", cause, remedy, column=column.name, rows=rows)
    if (status[~invited] != INELIGIBLE).all():  # their eligibility was never looked into
        status = np.where(invited, status, BLANK)
    fieldwork = Fieldwork(status, Cells.crossing(cells, len(status)))
    fieldwork.adjust(invited.astype(float))  # names a cell with no known case
    return fieldwork
