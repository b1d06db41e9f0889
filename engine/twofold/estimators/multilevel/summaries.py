"""Estimates and intervals of everything that is reported, from each adjustment's draws."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri, stdtrit

from twofold.design.adjustments.weights import design_effect
from twofold.estimators.multilevel.cautions import adjustment_cautions, fit_notices
from twofold.estimators.multilevel.density import centred_draws
from twofold.estimators.multilevel.means import Means, Wanted
from twofold.estimators.multilevel.model_frame import ModelFrame
from twofold.estimators.multilevel.results import MultilevelFit, Quantity, Refits, Sampled
from twofold.estimators.multilevel.sandwich import Sandwich
from twofold.estimators.multilevel.standardised import StandardisedMeans
from twofold.estimators.multilevel.variation import Variation
from twofold.notices import InputError
from twofold.runtime.monitor import Monitor

LOGISTIC_VARIANCE = np.pi**2 / 3  # of the latent response within groups
_EDGE = 1e-15


def summarise(
    frame: ModelFrame,
    variation: Variation,
    sampled: Sampled,
    refits: Refits | None,
    *,
    breakdowns: Sequence[Wanted],
    direct: np.ndarray,
    confidence: float,
    stabilise: bool,
    monitor: Monitor,
) -> MultilevelFit:
    """`direct` is the summary of every term's group means without the model."""
    if (df := variation.df) < 1:
        cause = "No stratum has two clusters among the model's rows, so there is no variance."
        raise InputError("no_degrees_of_freedom", cause, "Merge strata, or use more rows.")
    sandwich = Sandwich(frame, variation, centred_draws(sampled.posterior))
    of_terms = [Wanted(term, "group mean") for term in frame.terms]
    means, named = Means(sandwich, [*of_terms, *breakdowns], monitor), _parameter_names(frame)
    is_share, is_sd = (
        np.array([quantity.kind == kind for quantity in named]) for kind in ("share", "sd")
    )
    centre = sandwich.draws.mean(axis=0)[: sandwich.density.linear]
    standardised = StandardisedMeans(frame, variation, centre)
    are_shares = np.full(len(standardised.quantities), frame.model.residual is None)
    summaries, beyond = {}, 0.0
    for number, adjusted in enumerate(sandwich.all(refits, stabilise, monitor)):
        monitor.report(number / 5)
        if adjusted.adjustment == "unadjusted":
            of_means, own_df = means.unadjusted, np.inf
        else:
            of_means = means.adjusted(adjusted.draws)
            own_df = min(df, refits.df) if refits and adjusted.adjustment == "refit" else df
        of_parameters = _summary(
            _parameters(sandwich, adjusted.draws), is_share, is_sd, confidence, own_df
        )
        of_groups = _summary(of_means, means.is_share, False, confidence, own_df)
        of_standardised = _summary(
            standardised.of(adjusted.draws), are_shares, False, confidence, own_df
        )
        summaries[adjusted.adjustment] = np.vstack([of_parameters, of_groups, of_standardised])
        beyond = max(beyond, adjusted.beyond)
    spare = len(means.quantities) + len(standardised.quantities) - len(direct)
    fit = MultilevelFit(
        quantities=(*named, *means.quantities, *standardised.quantities),
        summaries=summaries,
        direct=np.pad(direct, ((len(named), spare), (0, 0)), constant_values=np.nan),
        notices=(),
        cautions={},
        sampled=sampled,
        refits=refits,
        is_logistic=frame.model.residual is None,
        rows=len(frame.rows),
        cells=len(frame.model.fixed),
        df=df,
        weight_effect=design_effect(frame.weight),
        is_marginal=frame.has_group_weights or (stabilise and frame.has_sampled_groups),
    )
    return replace(
        fit,
        notices=(*frame.notices, *sampled.diagnosis.notices(), *fit_notices(fit, frame)),
        cautions={
            name: adjustment_cautions(fit, name, frame, variation, beyond) for name in summaries
        },
    )


def _parameter_names(frame: ModelFrame) -> list[Quantity]:
    rows, terms = len(frame.rows), frame.terms
    return [
        *frame.predictors.coefficients,
        *(Quantity("sd", term.columns, rows=rows) for term in terms),
        *(Quantity("sd", slope.columns, rows=rows) for slope in frame.slopes),
        *([Quantity("sd", rows=rows)] if frame.model.residual is not None else []),
        *(Quantity("share", term.columns, rows=rows) for term in terms),
        *(
            Quantity("effect", term.columns, levels, size)
            for term in terms
            for levels, size in zip(term.levels, term.sizes.tolist(), strict=True)
        ),
        *(
            Quantity("slope", slope.columns, levels, size)
            for slope in frame.slopes
            for levels, size in zip(
                slope.grouping.levels, slope.grouping.sizes.tolist(), strict=True
            )
        ),
    ]


def _parameters(sandwich: Sandwich, draws: np.ndarray) -> np.ndarray:
    """In the order of their names."""
    density, to_units = sandwich.density, sandwich.frame.predictors.to_units
    coefficients, effects, logs = np.hsplit(draws, [len(to_units), density.linear])
    sds = np.exp(logs @ density.term_powers.T)
    residual = np.exp(logs[:, len(density.model.scales) :])
    within = residual**2 if density.model.residual else LOGISTIC_VARIANCE
    shares = sds**2 / ((sds**2).sum(axis=1, keepdims=True) + within)
    frame = sandwich.frame
    units = np.array([*[1.0] * len(frame.terms), *(slope.sd for slope in frame.slopes)])
    effects = effects / units.repeat([term.levels for term in density.model.terms])
    shares = shares[:, : len(frame.terms)]
    return np.hstack([coefficients @ to_units, sds / units, residual, shares, effects])


def _summary(
    draws: np.ndarray, is_share: np.ndarray, is_sd: np.ndarray | bool, confidence: float, df: float
) -> np.ndarray:
    """The quantiles are widened about the median by t / z, as J has `df` degrees of freedom."""
    level = (1 + confidence) / 2
    points = np.quantile(draws, [1 - level, 0.5, level], axis=0)
    is_sd = np.broadcast_to(is_sd, is_share.shape)
    points[:, is_share] = logit(points[:, is_share].clip(_EDGE, 1 - _EDGE))
    points[:, is_sd] = np.log(points[:, is_sd])
    widening = stdtrit(df, level) / ndtri(level) if np.isfinite(df) else 1
    limits = points[1] + (points[::2] - points[1]) * widening
    limits[:, is_share] = expit(limits[:, is_share])
    limits[:, is_sd] = np.exp(limits[:, is_sd].clip(max=100))
    return np.column_stack([draws.mean(axis=0), draws.std(axis=0, ddof=1), limits.T])
