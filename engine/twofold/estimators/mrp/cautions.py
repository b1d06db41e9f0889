"""What the poststratifying estimators assume or cannot do, for the warnings and the report."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from twofold.estimators.common.target import Target
from twofold.estimators.mrp import study_grid
from twofold.estimators.mrp.counts import Counting
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.ratio_bias import UNEVEN, design_effect_within
from twofold.estimators.mrp.regression import COEFFICIENT_SD
from twofold.estimators.weighting.direct import sample_weight
from twofold.notices import Notice, listing, quoted
from twofold.study.study import Study

_PARTIAL = 0.05  # the share of a group's people that may be left out without a warning
_COUNTS = {
    "urn": "the weighted finite population Bayesian bootstrap",
    "multinomial": "multinomial draws within each known cell, with {shares} shares",
    "two-stage": "multilevel continuation-ratio logistic models on the known columns",
}


def cautions(
    study: Study,
    target: Target,
    form: Counting,
    grid: Grid,
    left_out: float,
    unplaced: Sequence[tuple[str, ...]],
) -> Iterator[Notice]:
    settings, modelled = study.analysis.poststratify, form != "outcome"
    for columns in unplaced:
        yield _breakdown_notice(study, columns)
    if left_out:
        consequence = ", and so gives no totals" if target.totals else ""
        yield Notice(
            "cells_left_out",
            f"{target.subject} leaves out {left_out * 100:.2g}% of the population, in cells with "
            f"no sample rows{consequence}.",
            "Two-stage MRP predicts those cells. Fewer poststratifiers would also fill them.",
            level="warning" if left_out >= 0.01 or target.totals else "note",
        )
    if not settings.incomplete and form in _COUNTS:
        cause = "With no sample-only poststratifier, embedded MRP is the same as classical MRP."
        yield Notice("nothing_embedded", cause, level="note")
    if study.replicates is not None and not study.analysis.replicates.columns:
        cause = "Poststratification uses its own bootstrap of the design, and not the replicates."
        yield Notice("own_bootstrap", cause, level="note")
    lonely = study.design.lonely_psu in ("adjust", "average")
    if lonely and (study.design.clusters_per_stratum == 1).any():
        cause = "In poststratification's bootstrap, a stratum with one cluster adds no variance."
        yield Notice("lonely_psu_bootstrap", cause, "Merge it with a similar stratum.")
    if not modelled:
        return
    if target.outcome.family is not None:
        cause = (
            f"MRP models each category of “{target.outcome.column}” apart, so the shares need not "
            "add up to exactly 100%."
        )
        yield Notice("separate_categories", cause, level="note")
    is_papers = settings.model == "paper"
    if is_papers and (study.cluster is not None or study.supplied_replicates is not None):
        yield Notice(
            "clusters_not_modelled",
            "MRP's models take the rows as independent within the poststratifiers' cells. If the "
            "design's clusters differ beyond that, the intervals are too narrow.",
            "Use the default model, which allows for them.",
        )
    if is_papers and (effect := _weighting_within_cells(study, target, grid)) > UNEVEN:
        yield Notice(
            "weights_not_modelled",
            f"The survey weights vary within the cells of {quoted(grid.columns)} (a design effect "
            f"of {effect:.2f}), and MRP's models do not use them. If they are related to the "
            "outcome, MRP is biased.",
            "Use the default model, or add the columns that set the weights to the "
            "poststratifiers.",
        )


def partial_groups(
    target: Target, columns: tuple[str, ...], left_out: Mapping[str, float]
) -> Iterator[Notice]:
    worst = sorted(left_out.items(), key=lambda pair: -pair[1])
    if told := [f"{share:.0%} of “{group}”" for group, share in worst if share > _PARTIAL]:
        yield Notice(
            "groups_left_out",
            f"By {quoted(columns)}, {target.subject} leaves out {listing(told)}, in cells with no "
            "sample rows. Its estimates describe the rest of those groups.",
            "Quote two-stage MRP there, which predicts every cell.",
            column=columns[0],
        )


def _breakdown_notice(study: Study, columns: tuple[str, ...]) -> Notice:
    settings = study.analysis.poststratify

    def not_among(names: Sequence[str]) -> list[str]:
        same = study.columns.same
        return [column for column in columns if not any(same(column, name) for name in names)]

    if strays := not_among(settings.poststratifiers):
        cause = (
            f"Poststratification cannot break down by {quoted(strays)}: it is no poststratifier."
        )
        return Notice("not_a_poststratifier", cause, "Make it one.", column=strays[0])
    unknown = not_among(settings.known)
    return Notice(
        "mrp_sample_only",
        f"Classical MRP cannot break down by {quoted(unknown)}: the population's counts of it are "
        "unknown, so its cells have no weights.",
        "The embedded estimators estimate those counts.",
        column=unknown[0],
    )


def _weighting_within_cells(study: Study, target: Target, grid: Grid) -> float:
    """`design_effect_within`, corrected for the degrees of freedom that the cells' means take."""
    weight = sample_weight(study, target.outcome)
    cell = np.unique(grid.cell[weight > 0], return_inverse=True)[1]
    excess = design_effect_within(cell, weight[weight > 0]) - 1
    df = len(cell) - cell.max() - 1
    return 1 + excess * len(cell) / df if df else 1


def describe(study: Study, form: Counting) -> str:
    settings = study.analysis.poststratify
    source = (
        "the weighted Phase I sample" if study_grid.uses_phase1(study) else "the population file"
    )
    cells = f"the cells of {_all(settings.known)}, counted in {source}"
    if form == "outcome":
        return (
            f"averages the outcome in {settings.chains * settings.draws:,} synthetic populations, "
            f"each the mean of {settings.pooled_urns} weighted Pólya urns, from a Bayesian "
            f"bootstrap of the sample poststratified to {cells} (Dong, Elliott and "
            "Raghunathan 2014)"
        )
    embedded = form != "known" and bool(settings.incomplete)
    usable = set(settings.poststratifiers if embedded else settings.known)
    terms = [" × ".join(term) for term in study_grid.model_terms(study) if set(term) <= usable]
    predictors = _all([*terms, *settings.predictors]) or "a constant"
    run = f"{settings.chains} chains of {settings.draws:,}"
    if settings.model == "paper":
        model = (
            f"fits a multilevel regression on {predictors} (half-Cauchy(0, 1) scales and "
            f"N(0, {COEFFICIENT_SD}²) coefficients, in logits or the outcome's standard "
            f"deviations; {run} NUTS draws), and poststratifies to {cells}"
        )
    else:
        clusters = "cluster effects, " if study.cluster is not None else ""
        if not clusters and study.supplied_replicates is not None:
            clusters = "the replicates' design effect, "
        model = (
            f"fits a multilevel regression on {predictors}, with t-distributed effects, shrunken "
            f"interactions, {clusters}a log link "
            "for a skewed amount, and a pseudo-likelihood under the part of the weights that the "
            f"poststratifiers leave unexplained ({run} Gibbs draws), and poststratifies to {cells}"
        )
    if not embedded:
        return model
    shares = "Dirichlet-drawn" if settings.shares == "dirichlet" else "the observed"
    how = _COUNTS[form].format(shares=shares)
    return f"{model} and split by {_all(settings.incomplete)} using {how}"


def _all(names: Sequence[str]) -> str:
    """As `quoted`, but it never cuts the list short."""
    return ", ".join(f"“{name}”" for name in names)
