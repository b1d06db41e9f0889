"""How the weights are spread."""

from collections.abc import Mapping

import numpy as np
import plotly.graph_objects as go

from twofold.design.adjustments.weights import Weights
from twofold.estimators.registry import ESTIMATORS
from twofold.report.figures.theme import rows_figure, translucent

_BINS, _MARKED = 60, 5
_TICKS = [step * 10.0**power for power in range(-6, 7) for step in (1, 2, 5)]


def weights_plot(weightings: Mapping[str, Weights]) -> go.Figure:
    rows = {ESTIMATORS[name].abbreviation: weights.final for name, weights in weightings.items()}
    return _ridges(rows, [ESTIMATORS[name].colour for name in weightings])


def steps_plot(estimator: str, weights: Weights) -> go.Figure:
    return _ridges(weights.steps, [ESTIMATORS[estimator].colour] * len(weights.steps))


def _ridges(rows: Mapping[str, np.ndarray], colours: list[str]) -> go.Figure:
    """A histogram per row on one log scale, with the largest weights marked."""
    relative = [weight[weight > 0] / weight[weight > 0].mean() for weight in rows.values()]
    low, high = min(map(np.min, relative)) / 1.1, max(map(np.max, relative)) * 1.1
    edges = np.geomspace(low, high, _BINS + 1)
    title = f"Weight as a multiple of the mean weight (ticks mark the {_MARKED} largest)"
    figure = rows_figure(list(rows), 72, title)
    for row, (values, colour) in enumerate(zip(relative, colours, strict=True)):
        counts, floor = np.histogram(values, edges)[0], row + 0.35
        figure.add_scatter(
            x=edges.repeat(2),
            y=floor - 0.8 * np.pad(counts.repeat(2), 1) / counts.max(),
            mode="lines",
            line={"color": colour, "width": 1},
            fill="toself",
            fillcolor=translucent(colour, 0.55),
            hoverinfo="skip",
        )
        largest = np.sort(values)[-_MARKED:]
        figure.add_scatter(
            x=largest,
            y=np.full(len(largest), floor),
            mode="markers",
            marker={"symbol": "line-ns-open", "size": 14, "color": colour, "line": {"width": 2}},
            hovertemplate="%{x:.2f} times the mean<extra></extra>",
        )
    ticks = _TICKS if high / low > 5 else np.linspace(low, high, 9).round(1).tolist()
    figure.update_xaxes(type="log", tickvals=ticks, ticktext=[f"{tick:g}×" for tick in ticks])
    return figure.update_layout(showlegend=False)
