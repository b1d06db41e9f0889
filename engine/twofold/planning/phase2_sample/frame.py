"""The sampling frame: who can be drawn, sorted by id so that the file's order does not matter."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from twofold.design.linearisation import Domains
from twofold.design.survey import SurveyDesign, survey_design
from twofold.design.variables import cross
from twofold.io.columns import find_column, fold_name
from twofold.io.ids import checked_keys
from twofold.io.table import Table
from twofold.notices import InputError, Notice, counted, quoted
from twofold.planning.phase2_sample.id_matches import follow_roster, moved_notices
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.record import Roster, Stratum
from twofold.planning.phase2_sample.strata import CLASS_COLUMN, covariate_terms, stratifiers
from twofold.planning.phase2_sample.targets import TargetCells
from twofold.study.columns import Columns
from twofold.study.cycles import pool_cycles
from twofold.study.settings.analysis import DesignSection

_MOST_STRATA = 200


@dataclass(frozen=True, eq=False)
class Frame:
    columns: Columns
    design: SurveyDesign  # of the whole table, in its order
    rows: np.ndarray  # (people,): each one's row of the table
    ids: pd.Index  # (people,): row numbers, if the table has no id
    stratum: np.ndarray  # (people,)
    stratum_columns: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]  # (strata, stratum columns)
    groups: tuple[str, ...]  # none or two; differences are the second minus the first
    balance: np.ndarray | None  # (people, terms): the covariates of a bound
    notices: tuple[Notice, ...]

    @property
    def people(self) -> int:
        return len(self.rows)

    @cached_property
    def weight(self) -> np.ndarray:
        return self.design.weight[self.rows]

    @cached_property
    def names(self) -> list[str]:
        """The strata as a plan's guesses name them."""

        def part(column: str, level: str) -> str:
            return level if column == CLASS_COLUMN else f"{column} = {level}"

        columns = self.stratum_columns
        return [", ".join(map(part, columns, levels)) or "Everyone" for levels in self.levels]

    @cached_property
    def cells(self) -> TargetCells:
        people, total = np.bincount(self.stratum), np.bincount(self.stratum, self.weight)
        unevenness = people * np.bincount(self.stratum, self.weight**2) / total**2
        if not self.groups:
            return TargetCells(people, total / total.sum(), unevenness)
        layers: dict[tuple[str, ...], int] = {}
        layer = np.array([layers.setdefault(levels[:-1], len(layers)) for levels in self.levels])
        sign = np.array([1 if levels[-1] == self.groups[1] else -1 for levels in self.levels])
        return TargetCells(people, total / total.sum(), unevenness, layer, sign)

    def naming(self, strata: np.ndarray) -> str:
        """The marked strata, quoted and listed for a message."""
        return quoted(np.array(self.names)[strata])

    def count(self, chosen: np.ndarray) -> np.ndarray:
        """How many of the marked people are in each stratum."""
        return np.bincount(self.stratum[chosen], minlength=len(self.levels))

    def among(self, ids: list[str] | tuple[str, ...]) -> np.ndarray:
        """Marks the people who have these ids."""
        return self.ids.isin(ids)

    def variance_of_total(self, score: np.ndarray, phase2: np.ndarray | None = None) -> float:
        """Under the Phase I design, for scores that sum to zero.

        `phase2` is each person's part of the variance from Phase II, which the finite population
        correction of Phase I must not shrink.
        """
        design, values = self.design, np.zeros(len(self.design.weight))
        values[self.rows] = score
        variance = float(self._everyone.variances(values)[0][0])
        if phase2 is None:
            return variance
        return variance + float(design.lost_to_fpc(0)[self.rows] @ phase2)

    @cached_property
    def _everyone(self) -> Domains:
        return Domains.everyone(self.design)

    def roster(self, plan: Plan) -> Roster:
        strata = [
            Stratum(levels=levels, ids=tuple(self.ids[self.stratum == number]))
            for number, levels in enumerate(self.levels)
        ]
        return Roster.model_validate(
            {
                "id": plan.source.data.id,
                "method": plan.method,
                "columns": self.stratum_columns,
                "groups": self.groups,
                "strata": strata,
            }
        )


def build_frame(plan: Plan, table: Table) -> Frame:
    """Once people have been drawn, the plan's roster decides who is in which stratum."""
    source, table = pool_cycles(plan.source, table)
    unmeasured = set(plan.to_measure) - set(table.frame.columns)
    columns = Columns(
        table, [name for name in source.analysis.categorical if name not in unmeasured]
    )
    design = _phase1_design(source.design, columns)
    ids, rows = _sorted_ids(plan, table)
    inside, notices = _eligible(plan, ids, _subpopulation(plan, columns)[rows], design.weight[rows])
    if plan.roster is None:
        ids, rows = ids[inside], rows[inside]
        variables = stratifiers(plan, columns, rows)
        stratum, levels = cross(variables) if variables else (np.zeros(len(rows), np.int64), [()])
        names = tuple(variable.name for variable in variables)
        groups = tuple(level for (level,) in cross(variables[-1:])[1]) if plan.group else ()
    else:
        stratum, changes = follow_roster(plan, plan.roster, ids, inside)
        listed = stratum >= 0
        ids, rows, stratum = ids[listed], rows[listed], stratum[listed]
        names, groups = plan.roster.columns, plan.roster.groups
        levels = [listed_stratum.levels for listed_stratum in plan.roster.strata]
        notices += [*changes, *moved_notices(columns, names, rows, stratum)]
    if len(levels) > _MOST_STRATA:
        raise InputError(
            "too_many_strata",
            f"{quoted(names)} would make {len(levels):,} strata; the limit is {_MOST_STRATA}.",
            "Stratify by columns with fewer values, or recode numbers into bands.",
        )
    covariates = plan.bound.covariates
    balance = covariate_terms(columns, covariates, rows) if covariates else None
    notices += _design_notices(plan)
    return Frame(
        columns, design, rows, ids, stratum, names, tuple(levels), groups, balance, tuple(notices)
    )


def _phase1_design(roles: DesignSection, columns: Columns) -> SurveyDesign:
    return survey_design(
        len(columns.table.frame),
        columns.numbers(roles.weight, "weight") if roles.weight else None,
        columns.categories(roles.strata) if roles.strata else None,
        columns.categories(roles.cluster) if roles.cluster else None,
        columns.numbers(roles.fpc, "population size") if roles.fpc else None,
        roles.lonely_psu,
        columns.categories(roles.cluster2) if roles.cluster2 else None,
        columns.numbers(roles.fpc2, "population size") if roles.fpc2 else None,
        columns.table.cycles,
    )


def _sorted_ids(plan: Plan, table: Table) -> tuple[pd.Index, np.ndarray]:
    name, roster = plan.source.data.id, plan.roster
    if roster is not None and fold_name(name or "") != fold_name(roster.id):
        raise InputError(
            "id_changed",
            f"The sample was drawn by the id “{roster.id}”, which is no longer the id column, so "
            "the people already drawn cannot be recognised.",
            f"Load a Phase I file that has “{roster.id}”, and choose it as the id.",
        )
    if name is None:
        rows = np.arange(len(table.frame))
        return pd.Index(rows.astype(str)), rows
    keys = checked_keys(table, find_column(table, name)).to_numpy(object)
    rows = np.argsort(keys, kind="stable")
    return pd.Index(keys[rows], dtype=object), rows


def _subpopulation(plan: Plan, columns: Columns) -> np.ndarray:
    inside = np.ones(len(columns.table.frame), bool)
    for condition in plan.source.subpopulation:
        inside &= columns.meets(condition) == 1
    return inside


def _eligible(
    plan: Plan, ids: pd.Index, in_subpopulation: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, list[Notice]]:
    """The subpopulation, less those of weight zero who are not on the roster already."""
    on_roster = ids.isin(plan.roster.people if plan.roster else [])
    weightless = in_subpopulation & (weight == 0) & ~on_roster
    eligible = in_subpopulation & ~weightless
    if eligible.sum() < 2:
        cause = "The subpopulation has fewer than two people to draw from."
        raise InputError("bad_subpopulation", cause, "Widen the subpopulation.")
    if not weightless.any():
        return eligible, []
    people = counted(int(weightless.sum()), "person", "people")
    cause = f"Left out of the draw for having a weight of zero: {people}."
    return eligible, [Notice("zero_weight", cause, level="note")]


def _design_notices(plan: Plan) -> list[Notice]:
    roles, notices = plan.source.design, []
    if plan.source.subpopulation:
        cause = "Only the subpopulation is drawn from: "
        cause += " and ".join(condition.in_words() for condition in plan.source.subpopulation)
        notices.append(Notice("subpopulation_used", f"{cause}.", level="note"))
    if plan.source.replicates.columns:
        cause = "Standard errors here use the strata and clusters, and not the replicate weights."
        remedy = "Take the final standard errors from Estimates."
        notices.append(Notice("replicates_unused", cause, remedy))
    if roles.weight:
        cause = (
            f"The Phase I weight “{roles.weight}” is used for the strata's shares, the optimal "
            "allocation, the standard errors and the estimate. Selection probabilities are those "
            "of Phase II alone."
        )
        notices.append(Notice("weights_used", cause, level="note"))
    if roles.weight and plan.method == "bounded":
        cause = (
            "The bound balances unweighted covariates, so its gain for a mean weighted by "
            f"“{roles.weight}” will be smaller than stated."
        )
        remedy = "If the weights vary much, prefer a stratified design."
        notices.append(Notice("bound_unweighted", cause, remedy, column=roles.weight))
    if not plan.is_stratified and (plan.strata or plan.group):
        cause = "This method does not draw by strata. They serve the comparison and the estimate."
        notices.append(Notice("strata_not_drawn_by", cause, "To draw by them, change the method."))
    if roles.cluster:
        cause = (
            f"People are drawn one by one, across the clusters of “{roles.cluster}”. Expected "
            "standard errors allow for the clustering of the strata but not of the outcome within "
            "them, which is unknown yet, so they may be too small. The estimate allows for both."
        )
        notices.append(Notice("clusters_in_planning", cause, column=roles.cluster))
    return notices
