"""When a multilevel model's intervals should not be trusted, and what to do."""

from collections.abc import Iterator

import numpy as np

from twofold.estimators.multilevel.model_frame import ModelFrame
from twofold.estimators.multilevel.results import MultilevelFit
from twofold.estimators.multilevel.small_groups import small_group_notices
from twofold.estimators.multilevel.variation import Variation
from twofold.notices import Notice, counted, quoted
from twofold.study.settings.multilevel import ADJUSTMENTS, Adjustment

FEW_DEGREES, FEW_LEVELS, EXTREME_WEIGHTS = 20, 5, 3.0
_NEAR_ZERO = 0.1  # an SD's lower limit, as a share of its upper one
_FAR = 2.0  # a ratio of standard errors
_NOISY = 0.3


def fit_notices(fit: MultilevelFit, frame: ModelFrame) -> Iterator[Notice]:
    for term in frame.terms:
        if len(term.levels) < FEW_LEVELS and not _is_deep(frame):
            yield Notice(
                "few_levels",
                f"The group “{' × '.join(term.columns)}” has only {len(term.levels)} levels, so "
                "its SD rests largely on the prior, and the intercept's interval is wide.",
                "The groups' means are sound. To compare so few groups, use a fixed effect.",
                column=term.columns[0],
                level="note",
            )
    yield from small_group_notices(fit, frame)


def adjustment_cautions(
    fit: MultilevelFit, name: Adjustment, frame: ModelFrame, variation: Variation, beyond: float
) -> tuple[Notice, ...]:
    subject = f"In the multilevel model of “{frame.outcome}”"
    if name == "unadjusted":
        cause = (
            f"{subject}, the unadjusted intervals ignore the clusters, and are rough under unequal "
            "weights."
        )
        return (Notice("unadjusted_intervals", cause, "Quote the Yeo–Johnson ones."),)
    if frame.has_group_weights or (fit.is_marginal and name == "yeo-johnson"):
        return (*_of_design(fit, subject), *_of_clusters(frame, variation, subject, True))
    found = [*_of_design(fit, subject), *_of_clusters(frame, variation, subject, False)]
    if name == "refit":
        found += _of_refits(fit, subject)
    else:
        found += _of_sandwich(fit, name, frame, subject)
    if name == "yeo-johnson" and beyond:
        cause = (
            f"{subject}, {beyond:.2%} of the adjusted draws fell outside the range of the "
            "Yeo–Johnson transformation, and were carried back along its tangent."
        )
        remedy = "The intervals' ends are rough: compare them with Refit, or simplify the model."
        found.append(Notice("outside_transform", cause, remedy))
    if name in ("naive", "refit") and frame.terms:
        cause = (
            f"{subject}, the {ADJUSTMENTS[name]} intervals show how the estimates vary between "
            "samples, and leave out the error that shrinking adds. They are too narrow for small "
            "groups, the intercept, and fixed effects that are constant within groups."
        )
        remedy = "For those, quote the widest of the intervals."
        found.append(Notice("shrinkage_ignored", cause, remedy))
    if name == "prior-curvature" and frame.terms:
        cause = f"{subject}, the Prior curvature interval for a group SD is far too narrow."
        found.append(Notice("shrinkage_ignored", cause, "Quote the Yeo–Johnson one."))
    return tuple(found)


def _is_deep(frame: ModelFrame) -> bool:
    return any(len(term.scales) > 1 for term in frame.model.terms)


def _of_design(fit: MultilevelFit, subject: str) -> Iterator[Notice]:
    coefficients = len(fit.positions("coefficient"))
    if fit.df < max(FEW_DEGREES, 2 * coefficients):
        yield Notice(
            "few_degrees_of_freedom",
            f"{subject}, the design has {counted(fit.df, 'degree')} of freedom for "
            f"{counted(coefficients, 'coefficient')}, so the adjustment is itself noisy.",
            "Fit fewer effects, and distrust an interval that is narrower than the unadjusted one.",
        )
    if fit.weight_effect > EXTREME_WEIGHTS:
        yield Notice(
            "extreme_weights",
            f"{subject}, the weights are so unequal that {fit.rows:,} rows count as "
            f"{fit.rows / fit.weight_effect:,.0f}. That makes the adjustment unstable, and "
            "can overstate how much groups differ.",
            "Trim the weights on the Weights screen, and compare with Refit.",
        )


def _of_clusters(
    frame: ModelFrame, variation: Variation, subject: str, is_marginal: bool
) -> Iterator[Notice]:
    """The variance between clusters says nothing of a group that lies within one."""
    predictors = frame.predictors
    divisions = [
        (term.columns, term.group, [*map(" × ".join, term.levels)]) for term in frame.terms
    ]
    for column in dict.fromkeys(
        quantity.columns for quantity in predictors.coefficients if quantity.levels
    ):
        own = {
            k: quantity
            for k, quantity in enumerate(predictors.coefficients)
            if quantity.columns == column
        }
        level = (predictors.matrix[:, list(own)] > 0) @ np.arange(1, len(own) + 1)
        names = [
            *next(iter(own.values())).versus,
            *(quantity.levels[0] for quantity in own.values()),
        ]
        divisions.append((column, level[frame.cell], names))
    for number, (columns, group, names) in enumerate(divisions):
        is_term = number < len(frame.terms)
        if is_marginal and is_term and frame.model.terms[number].weight is not None:
            continue
        domains = variation.domains(group, len(names))
        # A group of one row is mostly its prior, which the adjustment allows for.
        alone = (domains.clusters == 1) & ((domains.sizes > 1) | (not is_term))
        if alone.any():
            yield Notice(
                "group_in_one_cluster",
                f"{subject}, {quoted(np.array(names)[alone])} of “{' × '.join(columns)}” "
                f"{'each lie' if alone.sum() > 1 else 'lies'} within one cluster, where the design "
                "cannot measure variance. Their adjusted intervals are too narrow.",
                "Quote the unadjusted intervals for them, or merge them.",
                column=columns[0],
            )


def _of_refits(fit: MultilevelFit, subject: str) -> Iterator[Notice]:
    if fit.refits is not None and fit.refits.noise > _NOISY:
        cause = (
            f"{subject}, {fit.refits.noise:.0%} of the variance between refits was the sampler's "
            "own noise. It is taken out, but leaves the intervals rough."
        )
        yield Notice("noisy_refits", cause, "Raise the draws, or use the half-sample bootstrap.")


def _of_sandwich(
    fit: MultilevelFit, name: Adjustment, frame: ModelFrame, subject: str
) -> Iterator[Notice]:
    label, summary = ADJUSTMENTS[name], fit.summaries[name]
    if _is_deep(frame):
        cause = (
            f"{subject}, the {label} adjustment is not to be trusted under the global-local "
            "prior, where its authors found it unusable."
        )
        yield Notice("deep_prior", cause, "Choose Refit, or give each group its own prior.")
        return
    for position in fit.positions("sd"):
        columns, (*_, lower, upper) = (
            fit.quantities[position].columns,
            fit.summaries["unadjusted"][position],
        )
        if (
            columns
            and lower < _NEAR_ZERO * upper
            and len(fit.positions("effect", columns=columns)) >= FEW_LEVELS
        ):
            yield Notice(
                "variance_near_zero",
                f"{subject}, the SD of “{' × '.join(columns)}” may be near zero, where its "
                "posterior is far from normal and the adjustment is unreliable.",
                "Quote the unadjusted interval for the SD if it is wider, compare with Refit, or "
                "leave the group out.",
                column=columns[0],
            )
    # A model should narrow a group's interval, so one far wider than both rivals is a symptom.
    means = fit.positions("group mean")
    rival = np.fmax(
        fit.direct[means, 1], fit.summaries["unadjusted"][means, 1] * fit.weight_effect**0.5
    )
    if wide := [means[k] for k in np.flatnonzero(summary[means, 1] > _FAR * rival)]:
        yield Notice(
            "unstable_adjustment",
            f"{subject}, the {label} intervals of {quoted(fit.quantities[k].name for k in wide)} "
            "are over twice as wide as those without a model, so the adjustment is unstable.",
            "Choose Refit, or the stabilised Yeo–Johnson adjustment if this is not it.",
            column=fit.quantities[wide[0]].columns[0],
        )
