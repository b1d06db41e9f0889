"""Inside a BART model: importance, partial dependence, traces and imputations."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from twofold.design.variables import MISSING_LEVEL
from twofold.estimators.common.convergence import Trace
from twofold.estimators.common.fits import Importance
from twofold.report.figures.distributions import Sample, compare_levels
from twofold.report.figures.theme import (
    NEUTRAL,
    SERIES,
    error_bars,
    name_x_ticks,
    new_figure,
    rows_figure,
    translucent,
    wrapped,
)
from twofold.report.imputed_values import IMPUTED, OBSERVED, VALUE
from twofold.report.wording import capitalised, display_scale, quantity
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

MOST_PREDICTORS = 15


def importance_plot(
    study: Study, found: tuple[Importance, ...], colour: str, is_chance: bool, by_splits: bool
) -> go.Figure:
    scale = 100 if is_chance or by_splits else 1
    summaries = (
        np.array([predictor.split_share if by_splits else predictor.effect for predictor in found])
        * scale
    )
    order = np.argsort(-summaries[:, 0], kind="stable")[:MOST_PREDICTORS]
    centre, lower, upper = summaries[order].T.tolist()
    unit = "% points" if is_chance else "outcome units"
    title = "Share of the splits (%)" if by_splits else f"Typical effect ({unit})"
    labels = [study.label(found[k].name) for k in order]
    figure = rows_figure(labels, 26, title)
    figure.add_scatter(
        x=centre,
        y=list(range(len(order))),
        error_x=error_bars(centre, lower, upper),
        mode="markers",
        marker={"color": colour, "size": 10},
        hovertemplate="%{x:.3g}<extra></extra>",
    )
    return figure.update_xaxes(rangemode="tozero")


def dependence_plot(
    study: Study, importance: Importance, colour: str, is_chance: bool, title: str
) -> go.Figure:
    figure = new_figure(380, "", title)
    figure.update_xaxes(title=wrapped(study.label(importance.name), 44, 3))
    figure.update_yaxes(ticksuffix="%" if is_chance else "").update_layout(showlegend=False)
    curves, grid = importance.dependence * (100 if is_chance else 1), importance.grid
    if importance.grid_names is not None:
        centre, lower, upper = curves.tolist()
        figure.add_scatter(
            y=centre,
            error_y=error_bars(centre, lower, upper),
            mode="markers",
            marker={"color": colour, "size": 10},
            hovertemplate="%{y:.3g}<extra></extra>",
        )
        name_x_ticks(figure, importance.grid_names)
        return figure.update_xaxes(range=[-0.5, len(centre) - 0.5])
    known = ~np.isnan(grid)
    x, (middle, low, high) = grid[known], curves[:, known]
    figure.add_scatter(
        x=np.r_[x, x[::-1]],
        y=np.r_[low, high[::-1]],
        mode="lines",
        line_width=0,
        fill="toself",
        fillcolor=translucent(colour, 0.2),
        hoverinfo="skip",
    )
    hover = "%{x:.3g}: %{y:.3g}<extra></extra>"
    figure.add_scatter(x=x, y=middle, mode="lines+markers", line_color=colour, hovertemplate=hover)
    if not known.all():
        line = {"color": NEUTRAL, "dash": "dot"}
        figure.add_hline(curves[0, -1], line=line, annotation_text=MISSING_LEVEL)
    return figure


def trace_plot(study: Study, outcome: Outcome, trace: Trace) -> go.Figure:
    figure = new_figure(340, "Draw, after burn-in", capitalised(quantity(study, outcome)))
    for chain, values in enumerate(trace.values):
        figure.add_scatter(
            y=values * display_scale(outcome),
            x0=1,
            mode="lines",
            line={"color": SERIES[chain % len(SERIES)], "width": 1},
            name=f"Chain {chain + 1}",
            showlegend=len(trace.values) <= len(SERIES),
        )
    return figure.update_yaxes(ticksuffix="%" if outcome.is_binary else "")


def imputation_plot(table: pd.DataFrame, title: str, colour: str) -> go.Figure:
    """Of an `imputed_values.comparison_table`."""
    classes = np.arange(len(table))
    samples = [
        Sample("Observed", NEUTRAL, classes, table[OBSERVED].to_numpy()),
        Sample("Imputed", colour, classes, table[IMPUTED].to_numpy()),
    ]
    figure = compare_levels(samples, list(table[VALUE]), title)
    return figure.update_xaxes(ticklabeloverflow="allow").update_layout(margin_r=60)
