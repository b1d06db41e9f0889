"""A simulated sample, the methods' answers on it, and the pile of intervals from many."""

import math
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from twofold.estimators.registry import ESTIMATORS
from twofold.lab.experiment import BENCHMARK, Answer, Experiment, Picture
from twofold.lab.runner import Run
from twofold.report.figures.theme import NEUTRAL, SERIES, error_bars, new_figure, rows_figure, text

PILE_HEIGHT = 100  # intervals
_MOST_POINTS, _PANELS_ACROSS = 1500, 4
_MISS = {"color": "#E8112D", "width": 3}
_TRUTH = {"color": NEUTRAL, "dash": "dash", "width": 2}


def sample_picture(picture: Picture) -> go.Figure:
    figure = new_figure(340, *picture.titles)
    shown = np.zeros(len(picture.x), bool)
    shown[np.random.default_rng(0).permutation(len(shown))[:_MOST_POINTS]] = True
    styles: tuple[dict[str, Any], ...] = (
        {"color": NEUTRAL, "symbol": "circle-open"},
        {"color": SERIES[0], "opacity": 0.7},
    )
    for rows, name, style in zip(
        (~picture.chosen, picture.chosen), picture.groups, styles, strict=True
    ):
        figure.add_scatter(
            x=picture.x[rows & shown],
            y=picture.y[rows & shown],
            mode="markers",
            marker={"size": 5, **style},
            name=f"{name} ({rows.sum():,})",
            hoverinfo="skip",
        )
    return figure


def first_answers(run: Run, quantity: str) -> go.Figure:
    experiment = run.experiments[0]
    figure = rows_figure([experiment.label(method) for method in experiment.methods], 34, quantity)
    truth = None
    for row, (method, answers) in enumerate(run.answers(quantity).items()):
        if (answer := answers.get(0)) is None:
            continue
        truth = answer.truth
        figure.add_scatter(
            x=[answer.estimate],
            y=[row],
            error_x=error_bars([answer.estimate], [answer.lower], [answer.upper]),
            mode="markers",
            marker={"color": _colour(experiment, method), "size": 11},
            hovertext=f"{answer.estimate:.4g} ({answer.lower:.4g} to {answer.upper:.4g})",
            hoverinfo="text",
        )
    if truth is not None:
        figure.add_vline(truth, line=_TRUTH)
        label = f"Truth: {truth:.4g}"
        figure.add_annotation(
            x=truth, y=1, yref="paper", yanchor="bottom", text=label, showarrow=False
        )
    return figure.update_layout(showlegend=False, height=max(340, figure.layout.height))


def pile(run: Run, quantity: str) -> go.Figure:
    """A panel for each method, with the latest intervals stacked about the truth."""
    experiment, found = run.experiments[0], run.answers(quantity)
    rows = math.ceil(len(found) / _PANELS_ACROSS)
    across = math.ceil(len(found) / rows)
    titles = []
    for method, own in found.items():
        misses = sum(not answer.covers for answer in own.values())
        label = text(experiment.label(method))
        titles.append(f"{label}<br><sub>{misses:,} of {len(own):,} miss</sub>")
    figure = make_subplots(
        rows,
        across,
        shared_xaxes="all",
        shared_yaxes="all",
        subplot_titles=titles,
        vertical_spacing=0.25 / rows,
        figure=new_figure(60 + 330 * rows),
    )
    height = min(run.replicates, PILE_HEIGHT)
    top = max([height, *(number + 1 for own in found.values() for number in own)])
    for panel, (method, own) in enumerate(found.items()):
        place = {"row": panel // across + 1, "col": panel % across + 1}
        latest = {number + 1: answer for number, answer in own.items() if number >= top - height}
        hit_line = {"color": _colour(experiment, method), "width": 1.2}
        figure.add_scatter(**_segments(latest, covering=True), line=hit_line, **place)
        figure.add_scatter(**_segments(latest, covering=False), line=_MISS, **place)
        ends = [top - height, top + 1]
        figure.add_scatter(x=[0, 0], y=ends, mode="lines", line=_TRUTH, hoverinfo="skip", **place)
    figure.update_yaxes(range=[top - height, top + 1], showgrid=False, zeroline=False)
    figure.update_yaxes(title="Replicate", col=1)
    figure.update_xaxes(showticklabels=True, zeroline=False)
    figure.update_xaxes(title="Distance from the truth", row=rows)
    return figure.update_annotations(font_size=14).update_layout(showlegend=False, margin_t=56)


def _segments(answers: dict[int, Answer], covering: bool) -> dict[str, Any]:
    """One trace of the intervals that cover the truth, or of those that miss it, by height."""
    x: list[float | None] = []
    y: list[int | None] = []
    for height, answer in answers.items():
        if answer.covers == covering:
            x += [answer.lower - answer.truth, answer.upper - answer.truth, None]
            y += [height, height, None]
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip"}


def _colour(experiment: Experiment[Any], method: str) -> str:
    estimator = method.partition("+")[0]
    if estimator in ESTIMATORS:
        return ESTIMATORS[estimator].colour
    if estimator == BENCHMARK:
        return NEUTRAL
    return SERIES[experiment.methods.index(method) % (len(SERIES) - 1)]  # the last is too red
