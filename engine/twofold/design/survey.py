"""The Phase I design: weights, strata, clusters and sampling fractions."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from twofold.design.variables import Variable, cross, row_numbers
from twofold.notices import InputError, counted, naming_rows, quoted

LonelyRule = Literal["fail", "adjust", "average", "certainty", "remove"]

LONELY_RULES: dict[LonelyRule, str] = {
    "fail": "Stop and ask",
    "adjust": "Compare the cluster with the overall mean (cautious)",
    "average": "Give the stratum the other strata's average variance",
    "certainty": "The cluster was certain to be chosen, and adds no variance",
    "remove": "Leave the stratum out of the variance",
}
CENSUS = 1 - 1e-7  # a sampling fraction from which a stratum counts as wholly enumerated


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """Without clusters each row is its own; without strata there is one."""

    weight: np.ndarray  # (rows,)
    cluster: np.ndarray  # (rows,): numbered across strata
    cluster_stratum: np.ndarray  # (clusters,)
    sampling_fraction: np.ndarray  # (strata,): 0 without a finite population correction
    lonely_psu: LonelyRule = "fail"

    @property
    def stratum(self) -> np.ndarray:
        return self.cluster_stratum[self.cluster]

    @property
    def clusters_per_stratum(self) -> np.ndarray:
        return np.bincount(self.cluster_stratum)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.cluster_stratum) - len(self.sampling_fraction)

    def lost_to_fpc(self, chance: np.ndarray | float) -> np.ndarray:
        """The correction 1 − f also shrinks the variance that Phase II adds, and should not.

        Given each row's `chance` p of being measured, this is the part of its squared score to put
        back: f · (1 − p).
        """
        return self.sampling_fraction[self.stratum] * np.clip(1 - chance, 0, None)


def survey_design(
    rows: int,
    weight: Variable | None = None,
    strata: Variable | None = None,
    cluster: Variable | None = None,
    fpc: Variable | None = None,
    lonely_psu: LonelyRule = "fail",
) -> SurveyDesign:
    """Check the design's columns. With `fpc` and no weight, weights are the inverse fractions."""
    for role, variable in (("stratum", strata), ("cluster", cluster), ("population size", fpc)):
        if variable is not None:
            require_present(variable, role)
    stratum, names = strata.groups() if strata else (np.zeros(rows, np.int64), ("all rows",))
    units = np.arange(rows)
    if cluster is not None:
        units = cross([strata, cluster] if strata else [cluster])[0]
    cluster_stratum = np.zeros(units.max() + 1, np.int64)
    cluster_stratum[units] = stratum
    sampled = np.bincount(cluster_stratum)
    fraction = _fractions(fpc, stratum, sampled, names) if fpc else np.zeros(len(sampled))

    lonely = (sampled == 1) & (fraction < CENSUS)
    if lonely.any() and lonely_psu == "fail":
        raise _lonely_error(strata, cluster, lonely, stratum, names)
    if weight is not None:
        require_positive(weight, "weight")
        weights = weight.values
    else:
        weights = 1 / fraction[stratum] if fpc else np.ones(rows)
    return SurveyDesign(weights, units, cluster_stratum, fraction, lonely_psu)


def require_present(variable: Variable, role: str, among: np.ndarray | bool = True) -> None:
    rows = row_numbers(variable.missing & among)
    if rows:
        raise InputError(
            f"missing_{_as_code(role)}",
            f"The {role} “{variable.name}” is missing in {naming_rows(rows)}.",
            "Fill in these values, choose another column, or take the rows out of the file if "
            "they are not part of the sample.",
            column=variable.name,
            rows=rows,
        )


def require_positive(variable: Variable, role: str, among: np.ndarray | bool = True) -> None:
    require_present(variable, role, among)
    rows = row_numbers((variable.values <= 0) & among)
    if rows:
        raise InputError(
            f"nonpositive_{_as_code(role)}",
            f"The {role} “{variable.name}” is zero or negative in {naming_rows(rows)}.",
            "Correct these values, choose another column, or take the rows out of the file if "
            "they are not part of the sample.",
            column=variable.name,
            rows=rows,
        )


def _as_code(role: str) -> str:
    return role.lower().replace(" ", "_")


def _fractions(
    fpc: Variable, stratum: np.ndarray, sampled: np.ndarray, names: tuple[str, ...]
) -> np.ndarray:
    """`fpc` holds each stratum's count of clusters or, if none is above 1, sampling fractions."""
    require_positive(fpc, "population size")
    given = np.zeros(len(sampled))
    given[stratum] = fpc.values
    varies = np.bincount(stratum, fpc.values != given[stratum]) > 0
    fraction = given if given.max() <= 1 else sampled / given
    for faulty, fault in (
        (varies, "differs within a stratum"),
        (fraction > 1, "is smaller than the number of clusters sampled"),
    ):
        if faulty.any():
            rows = row_numbers(faulty[stratum])
            raise InputError(
                "bad_fpc",
                f"The population size “{fpc.name}” {fault}: see "
                f"{quoted(np.array(names)[faulty])} ({naming_rows(rows)}).",
                "Give every row its stratum's number of clusters in the population (people, if "
                "there are no clusters), or give every row its stratum's sampling fraction.",
                column=fpc.name,
                rows=rows,
            )
    return fraction


def _lonely_error(
    strata: Variable | None,
    cluster: Variable | None,
    lonely: np.ndarray,
    stratum: np.ndarray,
    names: tuple[str, ...],
) -> InputError:
    unit = "cluster" if cluster else "row"
    if strata is None:
        return InputError(
            "lonely_psu",
            f"The whole sample is one {unit}, so it has no variance.",
            "Choose another cluster column, or none.",
            column=cluster.name if cluster else None,
        )
    rows = row_numbers(lonely[stratum])
    return InputError(
        "lonely_psu",
        f"“{strata.name}” has {counted(lonely.sum(), 'stratum', 'strata')} with a single {unit}, "
        f"whose variance cannot be estimated: {quoted(np.array(names)[lonely])} "
        f"({naming_rows(rows)}).",
        "Merge each with a similar stratum, or choose a rule for them (lonely_psu): adjust, "
        "average, certainty or remove.",
        column=strata.name,
        rows=rows,
    )
