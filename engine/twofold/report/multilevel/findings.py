"""What the multilevel model found, in plain sentences."""

import numpy as np

from twofold.notices import counted
from twofold.report.multilevel.adjusted_fit import AdjustedFit
from twofold.report.multilevel.tables import odds_ratios
from twofold.report.wording import amount, decimals_for, quantity
from twofold.study.settings.multilevel import ADJUSTMENTS


def coefficients_finding(model: AdjustedFit) -> str:
    intercept, *slopes = model.fit.positions("coefficient")
    summary, label = model.summary, model.study.label(model.outcome.name)
    if not slopes:
        scale = " on the log odds scale" if model.fit.is_logistic else ""
        return (
            f"With no fixed effects, the intercept is {_stated(model, summary[intercept])}{scale}."
        )
    lead = max(slopes, key=lambda k: abs(summary[k, 0]) / summary[k, 1])
    coefficient = model.fit.quantities[lead]
    term = model.term_name(coefficient.columns)
    change = (
        f"{term} of {coefficient.levels[0]}, against {coefficient.versus[0]},"
        if coefficient.levels
        else f"One more unit of {term}"
    )
    if model.fit.is_logistic:
        ratio, lower, upper = odds_ratios(summary[[lead]])[0]
        stated = _stated(model, np.array([ratio, ratio * summary[lead, 1], lower, upper]))
        subject = quantity(model.study, model.outcome).removeprefix("share with ")
        sentence = f"{change} goes with an odds ratio for {subject} of {stated}."
    else:
        sentence = f"{change} goes with a difference in {label} of {_stated(model, summary[lead])}."
    if len(slopes) == 1:
        return sentence
    clear = _clear(model, slopes)
    return (
        f"{sentence} It is the clearest of {len(slopes)} effects, of which {clear} clear of chance."
    )


def variance_finding(model: AdjustedFit, columns: tuple[str, ...]) -> str:
    fit = model.fit
    (sd,), (share,) = (fit.positions(kind, columns=columns) for kind in ("sd", "share"))
    effects = fit.positions("effect", columns=columns)
    variance = "latent variance" if fit.is_logistic else "variance"
    if len(fit.positions("coefficient")) > 1:
        variance += " left by the fixed effects"
    return (
        f"The {len(effects):,} groups of {model.term_name(columns)} hold "
        f"{_stated(model, 100 * model.summary[share], '%')} of the {variance}. "
        f"Their effects have an SD of {_stated(model, model.summary[sd])}, and "
        f"{_clear(model, effects)} clear of zero."
    )


def means_finding(model: AdjustedFit, columns: tuple[str, ...]) -> str:
    positions = model.by_size(model.fit.positions("group mean", columns=columns))
    own, direct = model.summary[positions], model.fit.direct[positions]
    low, high = (
        f"{amount(own[k, 0], model.outcome, own[k, 1])} ({model.name(positions[k])})"
        for k in (-1, 0)
    )
    sentence = f"The {quantity(model.study, model.outcome)} runs from {low} to {high}."
    widths, rival = own[:, 3] - own[:, 2], direct[:, 3] - direct[:, 2]
    if not (known := rival > 0).any():
        return f"{sentence} No group has an interval by the survey weights alone."
    ratio = np.median(widths[known] / rival[known])
    return f"{sentence} The typical interval is {ratio:.0%} as wide as by the survey weights alone."


def slopes_finding(model: AdjustedFit, columns: tuple[str, ...]) -> str:
    (sd,), slopes = (model.fit.positions(kind, columns=columns) for kind in ("sd", "slope"))
    return (
        f"The {len(slopes):,} {model.slope_name(columns)} have an SD of "
        f"{_stated(model, model.summary[sd])}, and {_clear(model, slopes)} clear of the common one."
    )


def standardised_finding(model: AdjustedFit, columns: tuple[str, ...]) -> str:
    ranked = model.by_size(model.fit.positions("standardised mean", columns=columns))
    low, high = (
        f"{amount(model.summary[k, 0], model.outcome, model.summary[k, 1])} ({model.name(k)})"
        for k in (ranked[-1], ranked[0])
    )
    return (
        "If every group had the population's mix of the other predictors, the "
        f"{quantity(model.study, model.outcome)} would run from {low} to {high}."
    )


def adjustments_finding(model: AdjustedFit, positions: list[int]) -> str:
    name = "yeo-johnson" if model.adjustment == "unadjusted" else model.adjustment
    effects = model.fit.design_effects(name)[positions]
    if len(effects) == 1:
        return f"By {ADJUSTMENTS[name]}, the variance is {effects[0]:.2f} times the unadjusted one."
    return (
        f"By {ADJUSTMENTS[name]}, the typical variance is {np.median(effects):.2f} times the "
        f"unadjusted one: from {effects.min():.2f} to {effects.max():.2f}, which is for "
        f"{model.name(positions[int(effects.argmax())])}."
    )


def _clear(model: AdjustedFit, positions: list[int]) -> str:
    """How many of the intervals leave out zero, as “3 are” or “none is”."""
    count = int((model.summary[positions, 2] * model.summary[positions, 3] > 0).sum())
    return counted(count, "is", "are") if count else "none is"


def _stated(model: AdjustedFit, summary: np.ndarray, unit: str = "") -> str:
    estimate, se, lower, upper = summary
    digits = decimals_for(se)
    centre, low, high = (
        f"{value:,.{2 if digits is None else digits}f}{unit}" for value in (estimate, lower, upper)
    )
    return f"{centre} ({model.interval} {low} to {high})"
