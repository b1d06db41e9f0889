"""The Phase I design: weights, strata, clusters and sampling fractions."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from twofold.design.variables import Variable, cross
from twofold.notices import InputError, counted, naming_rows, quoted, row_numbers

LonelyRule = Literal["fail", "adjust", "average", "certainty", "remove"]

LONELY_RULES: dict[LonelyRule, str] = {
    "fail": "Stop and ask",
    "adjust": "Compare the cluster with the mean of all clusters (cautious)",
    "average": "Give the stratum the other strata's average variance",
    "certainty": "The cluster was certain to be chosen, and adds no variance",
    "remove": "Leave the stratum out of the variance",
}
SUBSAMPLED = 0.9  # a share of a cluster's people below which there was a second stage
CENSUS = 1 - 1e-7  # a sampling fraction from which a stratum counts as wholly enumerated


@dataclass(frozen=True, eq=False)
class SurveyDesign:
    """Without clusters each row is its own; without strata there is one.

    The `second_stage` has these clusters as its strata.
    """

    weight: np.ndarray  # (rows,)
    cluster: np.ndarray  # (rows,): numbered across strata
    cluster_stratum: np.ndarray  # (clusters,)
    sampling_fraction: np.ndarray  # (strata,): 0 without a finite population correction
    lonely_psu: LonelyRule = "fail"
    second_stage: "SurveyDesign | None" = None
    cycles: int = 1  # stacked samples with clusters of their own, among which `weight` was divided

    @property
    def row_fraction(self) -> np.ndarray:
        """The sampling fraction of each row, over both stages."""
        within = self.second_stage.row_fraction if self.second_stage else 1
        return self.sampling_fraction[self.stratum] * within

    @property
    def stratum(self) -> np.ndarray:
        return self.cluster_stratum[self.cluster]

    @property
    def clusters_per_stratum(self) -> np.ndarray:
        return np.bincount(self.cluster_stratum)

    @property
    def is_lonely(self) -> np.ndarray:
        """Whether each stratum has a single cluster, and is no census."""
        return (self.clusters_per_stratum == 1) & (self.sampling_fraction < CENSUS)

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.cluster_stratum) - len(self.sampling_fraction)

    def lost_to_fpc(self, chance: np.ndarray | float) -> np.ndarray:
        """The correction 1 − f also shrinks the variance that Phase II adds, and should not.

        Given each row's `chance` p of being measured, this is the part of its squared score to put
        back: f · (1 − p).
        """
        return self.row_fraction * np.clip(1 - chance, 0, None)


def survey_design(
    rows: int,
    weight: Variable | None = None,
    strata: Variable | None = None,
    cluster: Variable | None = None,
    fpc: Variable | None = None,
    lonely_psu: LonelyRule = "fail",
    cluster2: Variable | None = None,
    fpc2: Variable | None = None,
    cycles: int = 1,
) -> SurveyDesign:
    """Check the design's columns. With `fpc` and no weight, weights are the inverse fractions."""
    for role, variable in (
        ("stratum", strata),
        ("cluster", cluster),
        ("population size", fpc),
        ("cluster", cluster2),
        ("population size", fpc2),
    ):
        if variable is not None:
            require_present(variable, role)
    stratum, names = strata.groups() if strata else (np.zeros(rows, np.int64), ("all rows",))
    units = np.arange(rows)
    if cluster is not None:
        units = cross([strata, cluster] if strata else [cluster])[0]
    cluster_stratum = _per_group(units, stratum)
    sampled = np.bincount(cluster_stratum)
    fraction = _fractions(fpc, stratum, sampled, names) if fpc else np.zeros(len(sampled))

    lonely = (sampled == 1) & (fraction < CENSUS)
    if lonely.any() and lonely_psu == "fail":
        raise _lonely_error(strata, cluster, lonely, stratum, names)
    if weight is not None:
        require_present(weight, "weight")
        # Agencies keep rows of weight zero in the file: they count in the design alone.
        require_positive(weight, "weight", (weight.values != 0) | (not weight.values.any()))
        weights = weight.values
    else:
        weights = 1 / fraction[stratum] if fpc else np.ones(rows)
    design = SurveyDesign(weights, units, cluster_stratum, fraction, lonely_psu, cycles=cycles)
    if cluster is None:
        return design
    if cluster2 or fpc2:
        if lonely_psu == "certainty":
            design = replace(design, sampling_fraction=np.where(lonely, 1, fraction))
        return _with_second_stage(design, cluster, cluster2, fpc2, sets_weights=weight is None)
    # Weights that vary within a cluster may only be adjusted for nonresponse, and draw a warning.
    is_even = np.bincount(units, weights != _per_group(units, weights)[units]) == 0
    is_plain = (fraction >= CENSUS)[cluster_stratum] & is_even
    if (is_plain & (implied_second_fractions(design) < SUBSAMPLED)).any():
        return _with_second_stage(design, cluster, None, None, sets_weights=False)
    return design


def implied_second_fractions(design: SurveyDesign) -> np.ndarray:
    """The share of each cluster's people that the weights say were sampled; 1 with no fpc."""
    rows = np.bincount(design.cluster, design.weight > 0)
    first = design.sampling_fraction[design.cluster_stratum]
    people = np.bincount(design.cluster, design.weight) * design.cycles * first
    return np.divide(rows, people, out=np.ones(len(rows)), where=(people > rows) & (rows > 1))


def _with_second_stage(
    design: SurveyDesign,
    cluster: Variable,
    cluster2: Variable | None,
    fpc2: Variable | None,
    sets_weights: bool,
) -> SurveyDesign:
    """A cluster that was certain to be taken becomes a stratum, whose clusters are its units."""
    first, units = design.cluster, np.arange(len(design.weight))
    if cluster2 is not None:
        units = _numbered(first, cluster2.groups()[0])
    fraction = np.zeros(first.max() + 1) if cluster2 else implied_second_fractions(design)
    weight = design.weight
    if fpc2 is not None:
        codes, labels = cluster.groups()
        names = tuple(labels[k] for k in _per_group(first, codes))
        fraction = _fractions(fpc2, first, np.bincount(_per_group(units, first)), names, "cluster")
        weight = weight / fraction[first] if sets_weights else weight
    outer, inner = design.sampling_fraction[design.stratum], fraction[first]
    certain = outer >= CENSUS
    stratum = _numbered(design.stratum, certain * first)
    clusters = _numbered(first, certain * units)
    second = SurveyDesign(
        weight,
        units,
        _per_group(units, clusters),
        _per_group(clusters, np.where(certain, 1, inner)),
        "remove",
    )
    fractions = _per_group(stratum, np.where(certain, inner, outer))
    return SurveyDesign(
        weight, clusters, _per_group(clusters, stratum), fractions, design.lonely_psu, second
    )


def _numbered(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """Each row's pair of codes, numbered from 0."""
    return np.unique(outer * (inner.max() + 1) + inner, return_inverse=True)[1]


def _per_group(group: np.ndarray, values: np.ndarray) -> np.ndarray:
    """One value for each group, from values that are constant within the groups."""
    found = np.zeros(group.max() + 1, values.dtype)
    found[group] = values
    return found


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
    fpc: Variable,
    stratum: np.ndarray,
    sampled: np.ndarray,
    names: tuple[str, ...],
    within: str = "stratum",
) -> np.ndarray:
    """`fpc` holds each stratum's count of clusters or, if none is above 1, sampling fractions."""
    require_positive(fpc, "population size")
    given = _per_group(stratum, fpc.values)
    varies = np.bincount(stratum, fpc.values != given[stratum]) > 0
    fraction = given if given.max() <= 1 else sampled / given
    for faulty, fault in (
        (varies, f"differs within a {within}"),
        (fraction > 1, "is smaller than the number of clusters sampled"),
    ):
        if faulty.any():
            rows = row_numbers(faulty[stratum])
            raise InputError(
                "bad_fpc",
                f"The population size “{fpc.name}” {fault}: see "
                f"{quoted(np.array(names)[faulty])} ({naming_rows(rows)}).",
                f"Give every row its {within}'s number of clusters in the population (people, if "
                f"there are no clusters), or give every row its {within}'s sampling fraction.",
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
