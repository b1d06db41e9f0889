"""Warnings about the design: a second stage left out, and parts of Phase I that Phase II missed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from twofold.design.survey import CENSUS, SUBSAMPLED, implied_second_fractions
from twofold.notices import Notice, row_numbers
from twofold.study.outcomes import Outcome
from twofold.study.overlap import predicting
from twofold.study.phase2_columns import FEW_ROWS
from twofold.study.study import Study

_MOST_ANSWERS = 20  # of a screening question
_LARGE_FRACTION = 0.1  # of the variance, left out with the second stage


def second_stage_notices(study: Study) -> Iterator[Notice]:
    design, roles = study.design, study.analysis.design
    if study.cluster is None or roles.cluster2 or roles.fpc2:
        return
    if design.second_stage is not None:
        cause = (
            "Some clusters were certain to be taken, and the weights show that people were sampled "
            "within them. The variance includes that second stage."
        )
        remedy = "For its exact correction, give each cluster's size (design.fpc2)."
        yield Notice("second_stage", cause, remedy, column=roles.fpc, level="note")
        return
    fraction = design.sampling_fraction
    if roles.lonely_psu == "certainty":
        fraction = np.where(design.clusters_per_stratum == 1, 1, fraction)
    within = implied_second_fractions(replace(design, sampling_fraction=fraction))
    is_subsampled = (within < SUBSAMPLED)[design.cluster]
    omitted = fraction[design.stratum] * (1 - within)[design.cluster] * is_subsampled
    is_certain = (fraction >= CENSUS)[design.stratum]
    if omitted[is_certain].any() or np.average(omitted, weights=design.weight**2) > _LARGE_FRACTION:
        yield Notice(
            "second_stage",
            "A large share of the clusters was taken, and the weights show that people were "
            "sampled within them. The standard errors leave out much of that stage's variance.",
            "Give each cluster's size (design.fpc2), or name the units drawn within it, such as "
            "the id (design.cluster2).",
            column=roles.fpc or roles.strata,
        )


def gap_notices(study: Study, outcome: Outcome) -> Iterator[Notice]:
    responded, accepted = study.responded(outcome), accepted_rows(study)
    for gap in study.gaps(outcome):
        rows, measured = row_numbers(gap.rows), int(responded[gap.rows].sum())
        share = (
            study.eligible_weight[gap.rows].sum()
            / study.eligible_weight[study.membership.candidates].sum()
        )
        what = f"“{outcome.column}”" if outcome.whole is None else "Phase II"
        cause = (
            f"{what} was measured in {f'just {measured}' if measured else 'none'} of "
            f"the {len(rows):,} rows in which {gap.condition.in_words()} ({share:.1%} of the "
            "population)."
        )
        if accepted[gap.rows].all():
            cause += " The estimates are extrapolated to them."
            yield Notice(
                "extrapolated", cause, column=gap.condition.column, rows=tuple(rows), level="note"
            )
        else:
            yield Notice(
                "unmeasured_part",
                f"{cause} The estimates take them to be like the rest, which the data cannot show.",
                "Are they out of scope (phase2.out_of_scope), or to be extrapolated to "
                "(phase2.extrapolate_to)?",
                column=gap.condition.column,
                rows=tuple(rows),
            )


def blank_within_phase2_notices(study: Study, outcome: Outcome) -> Iterator[Notice]:
    """Response is modelled on Phase I's columns, and so cannot follow one of Phase II's."""
    phase2_only = study.phase2_columns
    names = [
        *(variable.name for variable in study.grouping),
        *(condition.column for condition in study.analysis.subpopulation),
    ]
    names = [name for name in names if phase2_only.touch([name])]
    for name in dict.fromkeys([*names, *_screening_question(study, outcome)]):
        column = study.columns.variable(name)
        asked = study.asked(outcome) & ~column.missing
        if predicting([column], study.responded(outcome), asked, study.selection.strata):
            yield Notice(
                "blanks_follow_phase2_column",
                f"Within Phase II, whether “{outcome.column}” was measured depends on “{name}”. "
                "The weights cannot allow for that, so the estimates may be biased, totals most.",
                f"If only some were asked, restrict the subpopulation to them by “{name}”.",
                column=name,
            )


def _screening_question(study: Study, outcome: Outcome) -> list[str]:
    """A column of the Phase II file, in use or not, with an answer that the outcome follows."""
    table, file = study.table, study.analysis.data.phase2
    asked, responded = study.asked(outcome), study.responded(outcome)
    for name in table.frame.columns:
        if table.file_of(name) != file:
            continue
        known = asked & table.frame[name].notna().to_numpy()
        if (known & ~responded).sum() < FEW_ROWS or not (known & responded).any():
            continue
        by_answer = pd.Series(responded[known]).groupby(table.frame[name].to_numpy()[known])
        skipped = by_answer.size()[~by_answer.any()].sum()
        if by_answer.ngroups <= _MOST_ANSWERS and skipped >= (known & ~responded).sum() / 2:
            return [name]
    return []


def accepted_rows(study: Study) -> np.ndarray:
    """The rows that the user has agreed to extrapolate to."""
    accepted = np.zeros(study.rows, bool)
    for condition in study.analysis.phase2.extrapolate_to:
        accepted |= study.columns.meets(condition) == 1
    return accepted
