"""A multilevel model's coefficients, groups, adjustments and chains."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from twofold.estimators.registry import DIRECT, ESTIMATORS, on_screen
from twofold.report.figures import theme
from twofold.report.figures.estimates import marker_of
from twofold.report.multilevel.adjusted_fit import AdjustedFit
from twofold.report.multilevel.tables import odds_ratios
from twofold.report.wording import capitalised, display_scale, quantity, unit
from twofold.study.settings.multilevel import ADJUSTMENTS

MOST_NAMED = 60  # rows; beyond it, hovering names them
_UNNAMED_HEIGHT = 800
(ID,) = on_screen("multilevel")
_ADJUSTMENT_COLOURS = (theme.NEUTRAL, *theme.SERIES[1:3], ESTIMATORS[ID].colour, theme.SERIES[0])
_LIMITS = [0, 2, 3]  # of a summary's estimate, SE, lower and upper limits: all but the SE
Series = Mapping[str, tuple[np.ndarray, dict[str, Any]]]  # estimates and limits, and a marker


def coefficients_plot(model: AdjustedFit) -> go.Figure:
    """The intercept is on another scale, and is drawn only when it is alone."""
    every = model.fit.positions("coefficient")
    positions = every[1:] or every
    as_ratios = model.fit.is_logistic and len(every) > 1
    summary = model.summary[positions]
    values = odds_ratios(summary) if as_ratios else summary[:, _LIMITS]
    title = "Odds ratio" if as_ratios else "Coefficient"
    figure = _intervals(model, positions, {"": (values, marker_of(ID, 11))}, title, 36)
    _rule(figure, int(as_ratios))
    if as_ratios:
        # The rule at 1 is no datum, so the axis would not reach it unasked.
        ends = np.clip([min(summary[:, 2].min(), 0), max(summary[:, 3].max(), 0)], -30, 30)
        reach = (ends + np.ptp(ends) * np.array([-0.05, 0.05])) / np.log(10)
        figure.update_xaxes(type="log", range=reach.tolist(), minorloglabels="complete")
    return figure


def caterpillar_plot(model: AdjustedFit, columns: tuple[str, ...]) -> go.Figure:
    positions = model.by_size(model.fit.positions("effect", columns=columns))
    series = {"": (model.summary[positions][:, _LIMITS], marker_of(ID, 8))}
    scale = "the log odds" if model.fit.is_logistic else model.study.label(model.outcome.name)
    return _rule(_intervals(model, positions, series, f"Group effect on {scale}", 19), 0)


def slopes_plot(model: AdjustedFit, columns: tuple[str, ...]) -> go.Figure:
    positions = model.by_size(model.fit.positions("slope", columns=columns))
    series = {"": (model.summary[positions][:, _LIMITS], marker_of(ID, 8))}
    return _rule(_intervals(model, positions, series, "Departure from the common slope", 19), 0)


def standardised_plot(model: AdjustedFit, columns: tuple[str, ...]) -> go.Figure:
    positions = model.by_size(model.fit.positions("standardised mean", columns=columns))
    values = display_scale(model.outcome) * model.summary[positions][:, _LIMITS]
    title = f"Standardised {quantity(model.study, model.outcome)}"
    figure = _intervals(model, positions, {"": (values, marker_of(ID, 8))}, title, 19)
    return figure.update_xaxes(ticksuffix=unit(model.outcome))


def means_plot(model: AdjustedFit, columns: tuple[str, ...]) -> go.Figure:
    positions = model.by_size(model.fit.positions("group mean", columns=columns))
    scale = display_scale(model.outcome)
    direct = {"color": DIRECT.colour, "symbol": "circle-open"}
    series: Series = {
        "Model": (scale * model.summary[positions][:, _LIMITS], marker_of(ID, 8)),
        DIRECT.abbreviation: (scale * model.fit.direct[positions][:, _LIMITS], direct),
    }
    title = capitalised(quantity(model.study, model.outcome))
    figure = _intervals(model, positions, series, title, 26)
    return figure.update_xaxes(ticksuffix=unit(model.outcome))


def adjustments_plot(model: AdjustedFit, positions: list[int]) -> go.Figure:
    """Each parameter in its unadjusted standard errors, so that one axis serves them all."""
    base, series = model.fit.summaries["unadjusted"][positions], {}
    for name, colour, symbol in zip(ADJUSTMENTS, _ADJUSTMENT_COLOURS, theme.SYMBOLS, strict=False):
        if (summary := model.fit.summaries.get(name)) is not None:
            values = (summary[positions][:, _LIMITS] - base[:, :1]) / base[:, 1:2]
            series[ADJUSTMENTS[name]] = (values, {"color": colour, "symbol": symbol, "size": 7})
    title = "Unadjusted standard errors from the unadjusted estimate"
    return _rule(_intervals(model, positions, series, title, 14 + 10 * len(series)), 0)


def trace_plot(model: AdjustedFit) -> go.Figure:
    """Of the spread of the first groups, which tends to mix slowest, or else of the intercept."""
    posterior = model.fit.sampled.posterior
    if posterior.effects:
        values = posterior.effects[0].std(axis=1, ddof=1)
        title = f"SD among {theme.shortened(model.term_name(model.fit.terms[0]), 30)}"
    else:
        values, title = posterior.coefficients[:, 0], "Intercept, at the predictors' means"
    figure = theme.new_figure(340, "Draw").update_yaxes(title=title)
    for number, chain in enumerate(values.reshape(posterior.chains, -1)):
        line = {"color": theme.SERIES[number % len(theme.SERIES)], "width": 1}
        figure.add_scatter(
            y=chain, mode="lines", line=line, opacity=0.7, name=f"Chain {number + 1}"
        )
    return figure


def _intervals(
    model: AdjustedFit, positions: list[int], series: Series, title: str, row_height: int
) -> go.Figure:
    names = [model.name(k) for k in positions]
    figure = theme.rows_figure(names, row_height, f"{title}, with {model.interval}")
    if len(names) > MOST_NAMED:
        figure.update_layout(height=_UNNAMED_HEIGHT).update_yaxes(tickvals=[], ticktext=[])
    for number, (label, (values, marker)) in enumerate(series.items()):
        figure.add_scatter(
            x=values[:, 0],
            y=np.arange(len(names)) + 0.75 * ((number + 0.5) / len(series) - 0.5),
            error_x=theme.error_bars(*values.T.tolist()),
            mode="markers",
            marker=marker,
            name=label,
            hovertext=[
                f"{theme.text(name)}<br>{label} {centre:.4g} ({lower:.4g} to {upper:.4g})"
                for name, (centre, lower, upper) in zip(names, values, strict=True)
            ],
            hoverinfo="text",
        )
    return figure.update_layout(showlegend=len(series) > 1)


def _rule(figure: go.Figure, x: float) -> go.Figure:
    return figure.add_vline(x, line={"color": theme.NEUTRAL, "width": 1})
