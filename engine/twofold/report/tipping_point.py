"""How much could it matter that Phase II is taken to be missing at random?"""

import math
from functools import partial

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from twofold.estimators.registry import ESTIMATORS
from twofold.project.results import Results
from twofold.project.tipping_point import Sensitivity, sensitivity
from twofold.report.figures.theme import NEUTRAL, new_figure, translucent
from twofold.report.section import Section
from twofold.report.views import View, estimates_by_estimator, leading_estimator
from twofold.report.wording import amount, capitalised, decimals_for, display_scale, quantity, unit
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

TITLE = "How much could it matter?"
_STEPS_EACH_WAY = 4


def sensitivity_of(results: Results, outcome: Outcome) -> Sensitivity | None:
    """The sensitivity of the estimate that the headline quotes, if it has one."""
    if not (found := estimates_by_estimator(results, outcome, View())):
        return None
    name = leading_estimator(results, outcome, View(), found)
    if not ESTIMATORS[name].uses_design:  # the shift is weighted, and this estimate is not
        return None
    fit, study = results.fits[outcome.name, name], results.study
    return study.remember(
        ("sensitivity", fit, outcome.name), lambda: sensitivity(study, outcome, fit, found[name][0])
    )


def tipping_section(results: Results, outcome: Outcome) -> Section | None:
    if (found := sensitivity_of(results, outcome)) is None:
        return None
    study = results.study
    shifts = _shifts(found, threshold_of(results.study, outcome))
    scale, suffix = display_scale(outcome), " (%)" if outcome.is_binary else ""
    shifted = "Unmeasured differ by" + (" (points)" if outcome.is_binary else "")
    centre, lower, upper = scale * found.at(shifts)
    table = pd.DataFrame(
        {
            shifted: scale * shifts,
            f"Mean of the unmeasured{suffix}": scale * (found.assumed + shifts),
            f"Estimate{suffix}": centre,
            f"Lower{suffix}": lower,
            f"Upper{suffix}": upper,
        }
    )
    return Section(
        "Sensitivity to the unmeasured (tipping point)",
        table,
        _finding(study, outcome, found),
        partial(_plot, study, outcome, found, shifts),
        is_detail=False,
        name="tipping_point",
        caption=_caption(study, outcome, found),
        decimals=dict.fromkeys(table.columns, decimals_for(scale * found.estimate.se) or 0),
    )


def threshold_of(study: Study, outcome: Outcome) -> float | None:
    return study.analysis.report.thresholds.get(outcome.name)


def _shifts(found: Sensitivity, threshold: float | None) -> np.ndarray:
    """Round steps, out to a quarter of a standard deviation and beyond every tipping point."""
    estimate = found.estimate
    marks = [estimate.lower, estimate.upper, *([] if threshold is None else [threshold])]
    low, high = found.possible
    tips = np.abs(np.clip([found.shift_to(mark) for mark in marks], low, high))
    least = max(found.spread / 4, 1.5 * tips.max()) / _STEPS_EACH_WAY or estimate.se
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * k for k in (1, 2, 2.5, 5, 10) if power * k >= least)
    shifts = step * np.arange(-_STEPS_EACH_WAY, _STEPS_EACH_WAY + 1)
    return np.unique(shifts.clip(low, high)) + 0  # adding 0 turns -0.0 into 0.0


def _finding(study: Study, outcome: Outcome, found: Sensitivity) -> str:
    estimate, (low, high) = found.estimate, found.possible

    def size_of(shift: float) -> str:
        size = amount(abs(shift), outcome, estimate.se)
        units = study.analysis.report.units.get(outcome.column)
        if outcome.is_binary:
            return size.replace("%", " percentage points")
        if units:
            size += " percentage points" if units == "%" else f" {units}"
        if found.spread:
            size += f" ({abs(shift) / found.spread:.2f} standard deviations)"
        return size

    def differ(shift: float) -> str:
        return f"{size_of(shift)} {'higher' if shift > 0 else 'lower'}"

    whose = ESTIMATORS[estimate.estimator].abbreviation
    sample = "the weighted sample" if np.ptp(study.design.weight) else "the sample"
    opening = (
        f"For the {100 * found.share:.{2 if found.share < 0.995 else 4}g}% of {sample} "
        f"who were not measured, {whose} takes the {quantity(study, outcome)} to be "
        f"{amount(found.assumed, outcome, estimate.se)}."
    )
    if (threshold := threshold_of(study, outcome)) is None:
        shifts = (found.shift_to(estimate.upper), found.shift_to(estimate.lower))
        tips = [shift for shift in shifts if low <= shift <= high]
        if not tips:
            return f"{opening} No possible value of theirs takes the estimate out of its interval."
        told = " or ".join(map(differ, tips))
        if len(tips) == 2 and size_of(tips[0]) == size_of(tips[1]):
            told = f"{differ(tips[0])} or lower"
        return f"{opening} The estimate would leave its present interval if that were {told}."
    mark, tip = amount(threshold, outcome, estimate.se), found.shift_to(threshold)
    reach = f"The estimate would reach {mark} if that were {differ(tip)}"
    if not low <= tip <= high:
        reach = f"No possible value of theirs takes the estimate to {mark}"
    touch = found.shift_to_touch(threshold)
    if touch == 0:
        return f"{opening} {reach}; its interval already holds {mark}."
    if low <= touch <= high:
        return f"{opening} {reach}; its interval would reach it at {differ(touch)}."
    return f"{opening} {reach}."


def _caption(study: Study, outcome: Outcome, found: Sensitivity) -> str:
    caption = (
        "At 0 the unmeasured are like measured people with the same covariates: missing at "
        "random. The data cannot say how far from 0 the truth lies. The band is the "
        f"{100 * study.analysis.analysis.confidence:g}% interval."
    )
    if not study.selection.is_known or study.selection.is_ready_made:
        return caption
    asked = study.asked(outcome) & study.subpopulation
    if outcome.measured[asked].all():
        return (
            f"{caption} Here everyone invited was measured, so if the invitations were drawn at "
            "random as declared, 0 holds by design."
        )
    return (
        f"{caption} Random invitations cause no such difference. It could come from the "
        f"{1 - outcome.measured[asked].mean():.0%} of those invited who were not measured."
    )


def _plot(study: Study, outcome: Outcome, found: Sensitivity, shifts: np.ndarray) -> go.Figure:
    estimate, scale = found.estimate, display_scale(outcome)
    estimator = ESTIMATORS[estimate.estimator]
    x = np.linspace(shifts[0], shifts[-1], 81)
    units = (
        "percentage points"
        if outcome.is_binary
        else study.analysis.report.units.get(outcome.column)
    )
    title = "How much higher the unmeasured are than assumed" + (f" ({units})" if units else "")
    figure = new_figure(380, title, capitalised(quantity(study, outcome)))
    centre, lower, upper = scale * found.at(x)
    figure.add_scatter(
        x=scale * np.r_[x, x[::-1]],
        y=np.r_[lower, upper[::-1]],
        mode="lines",
        line_width=0,
        fill="toself",
        fillcolor=translucent(estimator.colour, 0.2),
        hoverinfo="skip",
        showlegend=False,
    )
    figure.add_scatter(
        x=scale * x,
        y=centre,
        mode="lines",
        line_color=estimator.colour,
        name=estimator.abbreviation,
        hovertemplate="%{x:,.4~r}: %{y:,.4~r}<extra></extra>",
    )
    threshold = threshold_of(study, outcome)
    marks = [estimate.lower, estimate.upper] if threshold is None else [threshold]
    figure.add_scatter(
        x=[end for _ in marks for end in (scale * x[0], scale * x[-1], None)],
        y=[level for mark in marks for level in (scale * mark, scale * mark, None)],
        mode="lines",
        line={"color": NEUTRAL, "dash": "dash", "width": 1},
        name="Present interval" if threshold is None else "Threshold",
        hoverinfo="skip",
    )
    tips = [mark for mark in marks if x[0] <= found.shift_to(mark) <= x[-1]]
    for name, values, symbol, colour in (
        ("Missing at random", [estimate.estimate], "circle", estimator.colour),
        ("Tipping point", tips, "diamond", "#D55E00"),
    ):
        figure.add_scatter(
            x=[scale * found.shift_to(value) for value in values],
            y=[scale * value for value in values],
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 11},
            name=name,
            hovertemplate="%{x:,.4~r}: %{y:,.4~r}",
        )
    return figure.update_yaxes(ticksuffix=unit(outcome))
