"""The survey's design, for the respondents whose answers are analysed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from twofold.design.linearisation import Domains, TotalsCovariance
from twofold.design.survey import SurveyDesign, require_present, survey_design
from twofold.design.variables import Variable
from twofold.io.table import Table
from twofold.notices import InputError, naming_rows, row_numbers
from twofold.study.columns import Columns
from twofold.study.settings.analysis import DesignSection

_VALUES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False)
class Respondents:
    """Some `rows` of the design, which are a domain of it."""

    design: SurveyDesign
    rows: np.ndarray

    @cached_property
    def weight(self) -> np.ndarray:
        """Scaled to average 1."""
        weight = self.design.weight[self.rows]
        return weight / weight.mean()

    @cached_property
    def degrees_of_freedom(self) -> int:
        member = np.full(len(self.design.weight), -1)
        member[self.rows] = 0
        return int(Domains(self.design, member, 1).degrees_of_freedom[0])

    @property
    def groups(self) -> tuple[np.ndarray, ...]:
        """The strata and the clusters, as far as they gather some respondents and not others."""
        both = self.design.stratum[self.rows], self.design.cluster[self.rows]
        return tuple(group for group in both if 1 < len(np.unique(group)) < len(group))

    def variances(self, influence: np.ndarray) -> np.ndarray:
        """(2, columns), of each Σ weight · influence: with any population correction, and not."""
        found = [covariance.variances(influence) for covariance in self._covariances]
        return np.array([found[0], found[-1]])  # the same, if there is no correction

    def blocks(self, columns: int) -> list[slice]:
        """As many columns of influence values at a time as memory easily holds."""
        step = max(1, _VALUES_AT_ONCE // len(self.rows))
        return [slice(start, start + step) for start in range(0, columns, step)]

    @cached_property
    def _covariances(self) -> list[TotalsCovariance]:
        ways = (True, False) if self.design.sampling_fraction.any() else (False,)
        return [
            TotalsCovariance(self.design, self.rows, self.weight, corrected=way) for way in ways
        ]


def design_columns(roles: DesignSection) -> list[str]:
    names = (roles.weight, roles.strata, roles.cluster, roles.fpc, roles.cluster2, roles.fpc2)
    return [name for name in names if name is not None]


def read_design(table: Table, roles: DesignSection, person: np.ndarray) -> SurveyDesign:
    """With a row for each respondent. `person` numbers the respondent of each row of the table."""
    columns, first = Columns(table), np.unique(person, return_index=True)[1]

    def read(name: str | None, role: str) -> Variable | None:
        if name is None:
            return None
        is_group = role in ("stratum", "cluster")
        variable = columns.categories(name) if is_group else columns.numbers(name, role)
        require_present(variable, role)
        if rows := row_numbers(variable.values != variable.values[first][person]):
            raise InputError(
                "design_changes",
                f"The {role} “{name}” changes from wave to wave, in {naming_rows(rows)}.",
                f"Give each respondent one {role}, such as that of the first wave.",
                file=table.name,
                column=name,
                rows=rows,
            )
        return replace(variable, values=variable.values[first])

    return survey_design(
        len(first),
        read(roles.weight, "weight"),
        read(roles.strata, "stratum"),
        read(roles.cluster, "cluster"),
        read(roles.fpc, "population size"),
        roles.lonely_psu,
        read(roles.cluster2, "cluster"),
        read(roles.fpc2, "population size"),
    )
