"""Estimates from returned forms. Questions have different units, so each is put on a common one."""

import numpy as np
import plotly.graph_objects as go

from twofold.estimands.quantile import Quantile
from twofold.planning.split_questionnaire.figures import heat_map
from twofold.planning.split_questionnaire.returns.findings import METHODS, error_saved
from twofold.planning.split_questionnaire.returns.results import FittedRegression, ReturnedEstimates
from twofold.report.figures.theme import NEUTRAL, SERIES, SYMBOLS, error_bars, rows_figure


def means_plot(result: ReturnedEstimates) -> go.Figure:
    ordered = sorted(result.means, key=lambda mean: -error_saved(mean, "likelihood"))
    title = "Reduction in standard error, against the question's own answers alone"
    figure = rows_figure([mean.question for mean in ordered], 20, title)
    for number, (method, label) in enumerate(METHODS.items()):
        figure.add_scatter(
            x=[100 * error_saved(mean, method) for mean in ordered],
            y=list(range(len(ordered))),
            hovertemplate="%{x:.1f}%",
            **_style(number, label),
        )
    return figure.add_vline(0, line_color=NEUTRAL).update_xaxes(ticksuffix="%")


def changes_plot(result: ReturnedEstimates) -> go.Figure:
    labels = [f"{change.question}: {change.other}" for change in result.changes]
    figure = rows_figure(labels, 30, "Change in standard deviations, with 95% interval")
    for number, (method, label) in enumerate(METHODS.items()):
        centre, lower, upper = (
            [getattr(getattr(change, method), part) / change.spread for change in result.changes]
            for part in ("estimate", "lower", "upper")
        )
        figure.add_scatter(
            x=centre,
            y=np.arange(len(labels)) + 0.3 * (number - 0.5),
            error_x=error_bars(centre, lower, upper),
            hovertemplate="%{x:.3f}",
            **_style(number, label),
        )
    return figure.add_vline(0, line_color=NEUTRAL)


def correlations_plot(result: ReturnedEstimates) -> go.Figure:
    """Maximum likelihood below the diagonal, and multiple imputation above."""
    size = len(result.means)
    matrix, above = np.eye(size), np.triu_indices(size, 1)
    matrix[above] = [pair.imputation.estimate for pair in result.correlations]
    matrix.T[above] = [pair.likelihood.estimate for pair in result.correlations]
    return heat_map(matrix, [mean.question for mean in result.means], "Correlation")


def quantiles_plot(result: ReturnedEstimates) -> go.Figure:
    means = {mean.question: mean for mean in result.means}
    questions = list(dict.fromkeys(quantile.question for quantile in result.quantiles))
    figure = rows_figure(questions, 22, "Standard deviations from the mean")
    for number, probability in enumerate(sorted(result.settings.quantiles)):
        found = [
            (quantile, means[quantile.question])
            for quantile in result.quantiles
            if quantile.probability == probability
        ]
        figure.add_scatter(
            x=[
                (quantile.estimate - mean.imputation.estimate) / mean.spread
                for quantile, mean in found
            ],
            y=list(range(len(found))),
            customdata=[quantile.estimate for quantile, _ in found],
            hovertemplate="%{customdata:.6g}",
            **_style(number % len(SERIES), Quantile.title(probability).capitalize()),
        )
    return figure.add_vline(0, line_color=NEUTRAL)


def regression_plot(model: FittedRegression) -> go.Figure:
    slopes = model.coefficients[1:]
    title = "Log odds ratio" if model.family == "logistic" else "Coefficient"
    figure = rows_figure([slope.name for slope in slopes], 30, f"{title}, with 95% interval")
    centre = [slope.estimate for slope in slopes]
    figure.add_scatter(
        x=centre,
        y=list(range(len(slopes))),
        error_x=error_bars(
            centre, [slope.lower for slope in slopes], [slope.upper for slope in slopes]
        ),
        hovertemplate="%{x:.3g}",
        **_style(1, METHODS["imputation"]),
    )
    return figure.add_vline(0, line_color=NEUTRAL)


def _style(number: int, label: str) -> dict[str, object]:
    marker = {"color": SERIES[number], "symbol": SYMBOLS[number], "size": 8}
    return {"mode": "markers", "name": label, "marker": marker}
