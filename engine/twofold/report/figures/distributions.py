"""Weighted distributions, binned here so that no row is sent to the browser."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from twofold.report.figures.theme import name_x_ticks, new_figure, translucent

_BINS, _MOST_LEVELS = 30, 30
_SHARE = "Weighted share"


@dataclass(frozen=True, eq=False)
class Sample:
    name: str
    colour: str
    values: np.ndarray
    weight: np.ndarray


def compare_numbers(samples: Sequence[Sample], title: str) -> go.Figure:
    """Histograms on common bins; the first is filled. Missing values are left out."""
    present = np.concatenate([sample.values[~np.isnan(sample.values)] for sample in samples])
    low, high = present.min(), present.max()
    edges = np.linspace(low, high, _BINS + 1)
    if (present == present.round()).all():  # whole-number bins, or some would hold more values
        width = np.ceil((high - low + 1) / _BINS)
        edges = np.arange(low - 0.5, high + width, width)
    figure = new_figure(360, title, _SHARE)
    for position, sample in enumerate(samples):
        known = ~np.isnan(sample.values)
        mass = np.histogram(sample.values[known], edges, weights=sample.weight[known])[0]
        figure.add_scatter(
            x=edges.repeat(2),
            y=np.pad(100 * (mass / (mass.sum() or 1)).repeat(2), 1),
            mode="lines",
            name=sample.name,
            line={"color": sample.colour, "width": 2 if position else 1},
            fill=None if position else "tozeroy",
            fillcolor=translucent(sample.colour, 0.25),
            hovertemplate="%{y:.1f}%",
        )
    return figure.update_yaxes(ticksuffix="%", rangemode="tozero")


def compare_levels(samples: Sequence[Sample], levels: Sequence[str], title: str) -> go.Figure:
    """Bars side by side. Beyond the first sample's commonest levels, the rest share one bar."""
    mass = np.array(
        [np.bincount(sample.values.astype(int), sample.weight, len(levels)) for sample in samples]
    )
    shares = 100 * mass / mass.sum(axis=1, keepdims=True).clip(1e-300)
    plotted = np.sort(np.argsort(-shares[0], kind="stable")[:_MOST_LEVELS])
    names, shares = [levels[k] for k in plotted], shares[:, plotted]
    if len(plotted) < len(levels):
        names.append(f"({len(levels) - len(plotted)} others)")
        shares = np.column_stack([shares, 100 - shares.sum(axis=1)])
    figure = new_figure(360, title, _SHARE)
    for sample, heights in zip(samples, shares, strict=True):
        figure.add_bar(
            y=heights, name=sample.name, marker_color=sample.colour, hovertemplate="%{y:.1f}%"
        )
    name_x_ticks(figure, names)
    return figure.update_yaxes(ticksuffix="%")
