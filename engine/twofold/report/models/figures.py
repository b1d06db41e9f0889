"""Figures of models and of accuracy."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from twofold.estimators.registry import UNWEIGHTED, described
from twofold.project.answers import AccuracyFit, GroupEstimate, ModelFit
from twofold.report.figures.estimates import marker_of
from twofold.report.figures.theme import (
    NEUTRAL,
    SERIES,
    error_bars,
    new_figure,
    rows_figure,
    shortened,
    text,
)
from twofold.report.models import wording
from twofold.report.wording import capitalised

_DASHES = ("solid", "dash", "dot", "dashdot")
_TICKS = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1,))  # within each power of ten, from the finest
_MOST_TICKS = 9


def coefficient_plot(fits: Sequence[ModelFit]) -> go.Figure:
    """Ratios are on a log scale. Baselines have open markers."""
    model, names = fits[0].model, wording.coefficient_names(fits[0])
    rows, limits = wording.slopes(model), [0.0]
    title = f"{capitalised(wording.scale_name(model))}, with {wording.level(fits[0])} interval"
    figure = rows_figure([names[k] for k in rows], 18 + 12 * len(fits), title)
    for position, fit in enumerate(fits):
        every = list(fit.parameters())
        own, name = [every[k] for k in rows], wording.name_of(fit)
        centre, lower, upper = np.array(
            [(row.estimate, row.lower, row.upper) for row in own]
        ).T.tolist()
        limits += [*centre, *lower, *upper]
        symbol = "circle-open" if fit.estimator == UNWEIGHTED.id else "diamond-open"
        figure.add_scatter(
            x=centre,
            y=(np.arange(len(rows)) + 0.7 * ((position + 0.5) / len(fits) - 0.5)).tolist(),
            error_x=error_bars(centre, lower, upper)
            | {"thickness": 1 if fit.model.is_brief else 2},
            mode="markers",
            marker={"color": NEUTRAL, "symbol": symbol, "size": 8, "line": {"width": 2}}
            if fit.model.is_brief
            else marker_of(fit.estimator, 10),
            name=name,
            hovertext=[
                f"{name}, {text(names[k])}<br>{wording.with_interval(model, every[k])}"
                for k in rows
            ],
            hoverinfo="text",
        )
    figure.add_vline(0, line={"color": NEUTRAL, "width": 1})
    if model.family != "linear":
        ticks = _ratio_ticks(np.nanmin(limits), np.nanmax(limits))
        figure.update_xaxes(
            tickvals=np.log(ticks).tolist(), ticktext=[f"{tick:.4g}" for tick in ticks]
        )
    return figure.update_layout(showlegend=True)


def _ratio_ticks(low: float, high: float) -> np.ndarray:
    low, high = np.exp(np.clip([low, high], -60, 60))
    if high / low < 3:
        step = 10 ** np.floor(np.log10(max(high - low, 1e-9) / 2))
        step *= next(factor for factor in (1, 2, 5) if (high - low) / (factor * step) < _MOST_TICKS)
        return 1 + step * np.arange(np.ceil((low - 1) / step), np.floor((high - 1) / step) + 1)
    powers = 10 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
    for within in _TICKS:
        ticks = np.outer(powers, within).ravel()
        if len(ticks := ticks[(ticks >= low) & (ticks <= high)]) <= _MOST_TICKS:
            break
    return ticks[:: 1 + len(ticks) // (_MOST_TICKS + 1)]


def phases_plot(labels: Sequence[str], shares: Sequence[float]) -> go.Figure:
    figure = rows_figure(labels, 30, "Share of the variance")
    for name, colour, values in (
        ("Phase II: measuring more would help", SERIES[1], 100 * np.array(shares)),
        ("Phase I: it would not", SERIES[0], 100 - 100 * np.array(shares)),
    ):
        figure.add_bar(
            x=values.tolist(),
            y=list(range(len(labels))),
            orientation="h",
            name=name,
            marker_color=colour,
            hovertemplate="%{x:.0f}%",
        )
    figure.update_xaxes(range=[0, 100], ticksuffix="%")
    return figure.update_layout(barmode="stack", legend_traceorder="normal")


def groups_plot(
    labels: Sequence[str], rows: Sequence[GroupEstimate], title: str, is_share: bool
) -> go.Figure:
    numbers = np.array([(row.estimate, row.lower, row.upper) for row in rows]) * (
        100 if is_share else 1
    )
    centre, lower, upper = numbers.T.tolist()
    figure = rows_figure(labels, 30, title).update_xaxes(ticksuffix="%" if is_share else "")
    return figure.add_scatter(
        x=centre,
        y=list(range(len(rows))),
        error_x=error_bars(centre, lower, upper),
        mode="markers",
        marker=marker_of(rows[0].estimator, 10),
        hovertemplate="%{x:.4g}<extra></extra>",
    )


def survival_plot(fit: ModelFit, column: str | None) -> go.Figure:
    """By the groups of one predictor, or of everyone."""
    model, study, curves = fit.model, fit.inquiry.study, fit.curves()
    figure = new_figure(400, study.label(str(model.time)), f"Free of {wording.outcome_name(fit)}")
    own = [
        (group.level, curves[1 + k])
        for k, group in enumerate(model.groups)
        if group.column == column
    ]
    for k, (level, curve) in enumerate(own or [("Everyone", curves[0])]):
        known = ~np.isnan(curve)
        figure.add_scatter(
            x=np.repeat(np.array(model.grid)[known], 2)[1:].tolist(),
            y=np.repeat(100 * curve[known], 2)[:-1].tolist(),
            mode="lines",
            line={"color": SERIES[k % len(SERIES)], "dash": _DASHES[k % len(_DASHES)], "width": 2},
            name=shortened(f"{study.label(column)} = {level}" if column else level),
            hovertemplate="%{y:.1f}% at %{x:.4g}",
        )
    return figure.update_yaxes(ticksuffix="%").update_layout(showlegend=bool(own))


def roc_plot(fits: Sequence[AccuracyFit]) -> go.Figure:
    figure = new_figure(420, "1 − specificity", "Sensitivity")
    chance = {"color": NEUTRAL, "dash": "dot", "width": 1}
    figure.add_scatter(x=[0, 100], y=[0, 100], mode="lines", line=chance, name="Chance")
    for fit in fits:
        false, true = (100 * fit.roc()).tolist()
        figure.add_scatter(
            x=false,
            y=true,
            mode="lines+markers" if len(true) < 12 else "lines",
            line={"color": described(fit.estimator).colour, "width": 2},
            marker=marker_of(fit.estimator, 8),
            name=wording.name_of(fit),
            hovertemplate="%{y:.1f}% of cases, %{x:.1f}% of the rest",
        )
    axis = {"range": [-1, 101], "ticksuffix": "%"}
    return figure.update_xaxes(**axis).update_yaxes(**axis)
