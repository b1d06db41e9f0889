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
    found = found or estimates_by_estimator(results, outcome, view)
    confidence = f"{study.analysis.analysis.confidence * 100:g}%"
    subject = quantity(study, outcome, view.estimand, view.argument)
    title = f"{capitalised(subject)}, with {confidence} interval"
    groups = by_group(found)
    rows = {group: row for row, group in enumerate(list(groups)[:MOST_GROUPS])}
    is_long = len(rows) > _FEW_GROUPS
    if view.columns:
        if len(groups) > MOST_GROUPS:
            title += f" (the first {MOST_GROUPS} of {len(groups):,} groups; the table has all)"
        reach = _usual_range([estimate for own in found.values() for estimate in own], scale)
        row_height = 12 + 7 * len(found) if is_long else 18 + 12 * len(found)
        figure = rows_figure([levels_name(groups[group][0]) for group in rows], row_height, title)
        figure.update_yaxes(title=shortened(" × ".join(map(study.label, view.columns)), 36))
        figure.update_xaxes(range=reach)
        figure.update_layout(shapes=[_band(row) for row in range(1, len(rows), 2)])
        marker_size = 7 if is_long else 9
    else:
        labels = [described(name).label for name in found]
        figure = rows_figure(labels, 40, title).update_yaxes(ticktext=labels)
        reach, marker_size = None, 12

    for position, (name, every) in enumerate(found.items()):
        own = [estimate for estimate in every if estimate.group in rows]
        offset = 0.8 * ((position + 0.5) / len(found) - 0.5) if view.columns else position
        y = [rows[estimate.group] + offset for estimate in own]
        centre, lower, upper = _intervals(own, scale).tolist()
        figure.add_scatter(
            x=centre,
            y=y,
            error_x=error_bars(centre, lower, upper),
            mode="markers",
            marker=marker_of(name, marker_size),
            name=described(name).abbreviation,
            legendgroup=name if reach else None,
            hovertext=[_hover(outcome, estimate) for estimate in own],
            hoverinfo="text",
        )
        if reach is not None:
            _mark_cut_ends(figure, name, np.array(y), np.array([lower, upper]), reach)
    figure.update_layout(showlegend=bool(view.columns))
    figure.update_xaxes(ticksuffix=unit(outcome, view.estimand))
    if is_long:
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


def _intervals(estimates: list[Estimate], scale: int) -> np.ndarray:
    """Three rows: the estimates, their lower limits and their upper limits."""
    numbers = [(row.estimate, row.lower, row.upper) for row in estimates]
    return scale * np.reshape(numbers, (-1, 3)).T


def _mark_cut_ends(
    figure: go.Figure, estimator: str, y: np.ndarray, limits: np.ndarray, reach: tuple[float, float]
) -> None:
    """An arrowhead wherever an interval's lower or upper limit lies beyond the axis."""
    (lower, upper), (low, high) = limits, reach
    inset = (high - low) / 200  # or the axis would cut the arrowhead in half
    for is_cut, x, symbol in (
        (lower < low, low + inset, "triangle-left"),
        (upper > high, high - inset, "triangle-right"),
    ):
        if is_cut.any():
            figure.add_scatter(
                x=[x] * int(is_cut.sum()),
                y=y[is_cut].tolist(),
                mode="markers",
                marker={**marker_of(estimator, 11), "symbol": symbol, "line": {"width": 0}},
                legendgroup=estimator,
                showlegend=False,
                hovertemplate="The interval runs off the plot: see the table<extra></extra>",
            )


def _usual_range(estimates: list[Estimate], scale: int) -> tuple[float, float] | None:
    """A tiny group's interval runs off the plot, so that it does not squeeze all the others."""
    centre, lower, upper = _intervals(estimates, scale)
    width = upper - lower
    if not (width > 0).any():
        return None
    wild = width > _WILD * np.median(width[width > 0])
    if not wild.any():
        return None
    plotted = np.concatenate([centre, lower[~wild], upper[~wild]])
    low, high = np.nanmin(plotted), np.nanmax(plotted)
    return low - (high - low) / 20, high + (high - low) / 20


def _band(row: int) -> dict[str, object]:
    return {
        "type": "rect",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": row - 0.5,
        "y1": row + 0.5,
        "fillcolor": NEUTRAL,
        "opacity": 0.08,
        "line": {"width": 0},
        "layer": "below",
    }


def _hover(outcome: Outcome, estimate: Estimate) -> str:
    centre, lower, upper = (
        amount(value, outcome, estimate.se, estimate.estimand)
        for value in (estimate.estimate, estimate.lower, estimate.upper)
    )
    who = f"{described(estimate.estimator).abbreviation}, {text(levels_name(estimate))}"
    return f"{who}<br>{centre} ({lower} to {upper})"
