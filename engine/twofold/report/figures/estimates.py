"""The forest plot."""

import numpy as np
import plotly.graph_objects as go

from twofold.estimands.registry import ESTIMANDS
from twofold.estimators.common.result import Estimate, levels_name
from twofold.estimators.registry import DIRECT, ESTIMATORS, described
from twofold.project.results import Results
from twofold.report.figures.theme import (
    NEUTRAL,
    SYMBOLS,
    error_bars,
    repeat_axis_on_top,
    rows_figure,
    shortened,
    text,
)
from twofold.report.views import Found, View, by_group, estimates_by_estimator
from twofold.report.wording import amount, capitalised, display_scale, quantity, unit
from twofold.study.outcomes import Outcome

MOST_GROUPS, _FEW_GROUPS = 120, 15
_WILD = 6  # times the median interval's width


def marker_of(estimator: str, size: int) -> dict[str, object]:
    if estimator == DIRECT.id:
        return {"color": NEUTRAL, "symbol": "circle-open", "size": size, "line": {"width": 2}}
    symbol = SYMBOLS[list(ESTIMATORS).index(estimator) % len(SYMBOLS)]
    return {"color": ESTIMATORS[estimator].colour, "symbol": symbol, "size": size}


def forest_plot(
    results: Results, outcome: Outcome, view: View, found: Found | None = None
) -> go.Figure:
    """A row for each estimator or, in a breakdown, for each group."""
    study, scale = results.study, display_scale(outcome, view.estimand)
    found, grouped = found or estimates_by_estimator(results, outcome, view), bool(view.columns)
    groups = list(by_group(found).items())
    rows = {group: row for row, (group, _) in enumerate(groups[:MOST_GROUPS])}
    confidence = f"{study.analysis.analysis.confidence * 100:g}%"
    subject = quantity(study, outcome, view.estimand, view.argument)
    title = f"{capitalised(subject)}, with {confidence} interval"
    if grouped:
        labels = [levels_name(own[0]) for _, own in groups[:MOST_GROUPS]]
        if len(groups) > MOST_GROUPS:
            title += f" (the first {MOST_GROUPS} of {len(groups):,} groups; the table has all)"
        is_long = len(labels) > _FEW_GROUPS
        figure = rows_figure(
            labels, (12 + 7 * len(found)) if is_long else 18 + 12 * len(found), title
        )
        figure.update_yaxes(title=shortened(" × ".join(map(study.label, view.columns)), 36))
        figure.update_xaxes(
            range=_usual_range([estimate for _, own in groups for estimate in own], scale)
        )
        figure.update_layout(shapes=[_band(row) for row in range(1, len(labels), 2)])
    else:
        labels = [described(name).label for name in found]
        figure = rows_figure(labels, 40, title).update_yaxes(ticktext=labels)

    for position, (name, every) in enumerate(found.items()):
        own = [estimate for estimate in every if estimate.group in rows]
        offset = 0.8 * ((position + 0.5) / len(found) - 0.5) if grouped else position
        centre = [estimate.estimate * scale for estimate in own]
        lower, upper = (
            [estimate.lower * scale for estimate in own],
            [estimate.upper * scale for estimate in own],
        )
        figure.add_scatter(
            x=centre,
            y=[rows[estimate.group] + offset for estimate in own],
            error_x=error_bars(centre, lower, upper),
            mode="markers",
            marker=marker_of(name, 12 if not grouped else 7 if len(rows) > _FEW_GROUPS else 9),
            name=described(every[0].estimator).abbreviation,
            hovertext=[_hover(outcome, estimate) for estimate in own],
            hoverinfo="text",
        )
    figure.update_layout(showlegend=grouped).update_xaxes(ticksuffix=unit(outcome, view.estimand))
    if len(rows) > _FEW_GROUPS:
        repeat_axis_on_top(figure)
    if ESTIMANDS[view.estimand].is_contrast:
        figure.add_vline(0, line={"color": NEUTRAL, "width": 1})
    truth = study.analysis.truth.get(outcome.name)
    if truth is not None and view == View():
        figure.add_vline(truth * scale, line={"color": NEUTRAL, "dash": "dash", "width": 2})
        label = f"Truth: {amount(truth, outcome)}"
        figure.add_annotation(
            x=truth * scale, y=1, yref="paper", yanchor="bottom", text=label, showarrow=False
        )
    return figure


def _usual_range(estimates: list[Estimate], scale: int) -> tuple[float, float] | None:
    """A tiny group's interval runs off the plot, so that it does not squeeze all the others."""
    centre, lower, upper = (
        scale * np.array([(row.estimate, row.lower, row.upper) for row in estimates]).T
    )
    width = upper - lower
    if not (width > 0).any() or not (wild := width > _WILD * np.median(width[width > 0])).any():
        return None
    plotted = np.concatenate([centre, lower[~wild], upper[~wild]])
    low, high = np.nanmin(plotted), np.nanmax(plotted)
    return low - (high - low) / 20, high + (high - low) / 20


def _band(row: int) -> dict[str, object]:
    return {
        **{"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": row - 0.5, "y1": row + 0.5},
        **{"fillcolor": NEUTRAL, "opacity": 0.08, "line": {"width": 0}, "layer": "below"},
    }


def _hover(outcome: Outcome, estimate: Estimate) -> str:
    centre, lower, upper = (
        amount(value, outcome, estimate.se, estimate.estimand)
        for value in (estimate.estimate, estimate.lower, estimate.upper)
    )
    who = f"{described(estimate.estimator).abbreviation}, {text(levels_name(estimate))}"
    return f"{who}<br>{centre} ({lower} to {upper})"
