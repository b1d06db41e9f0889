"""The sample against the population's cells, and what the models made of them."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from twofold.estimators.common.result import Estimate, levels_name
from twofold.estimators.mrp.grid import Grid
from twofold.estimators.mrp.results import CellCounts
from twofold.estimators.registry import DIRECT, ESTIMATORS
from twofold.report.figures import theme
from twofold.report.figures.estimates import marker_of
from twofold.report.figures.theme import NEUTRAL, SERIES, error_bars, new_figure, rows_figure, text
from twofold.report.mrp.tables import SPARSE
from twofold.report.wording import capitalised, display_scale, quantity, unit
from twofold.study.outcomes import Outcome
from twofold.study.study import Study

MOST_ROWS = 30
_MOST_TICKS, _MOST_NUMBERED = 60, 400
_OCCUPANCY = {"Empty": "#D55E00", f"1 to {SPARSE - 1} rows": "#F0C36B", "More": "#8DBFDF"}


def shares_plot(shares: pd.DataFrame) -> go.Figure:
    """The levels with the widest gaps, in the table's order."""
    gaps = (shares["Weighted sample (%)"] - shares["Population (%)"]).abs()
    plotted = shares.iloc[_largest(gaps.to_numpy())]
    figure = rows_figure(_level_names(plotted), 26, _of("Share", len(plotted), len(shares), "gaps"))
    markers: dict[str, dict[str, object]] = {
        "Sample": {"color": NEUTRAL, "symbol": "circle-open", "line": {"width": 2}},
        "Weighted sample": {"color": SERIES[0], "symbol": "circle"},
        "Population": {"color": SERIES[1], "symbol": "diamond"},
    }
    if np.allclose(shares["Sample (%)"], shares["Weighted sample (%)"]):
        markers = {"Sample": markers["Weighted sample"], "Population": markers["Population"]}
    for name, marker in markers.items():
        figure.add_scatter(
            x=plotted[f"{name} (%)"],
            y=list(range(len(plotted))),
            mode="markers",
            marker={**marker, "size": 10},
            name=name,
            hovertemplate="%{x:.1f}%",
        )
    return figure.update_xaxes(ticksuffix="%", rangemode="tozero")


def occupancy_plot(study: Study, outcome: Outcome, grid: Grid) -> go.Figure:
    """Every cell as a tile. A cell that the population lacks is left blank."""
    across: list[int] = []
    down: list[int] = []
    for k in sorted(range(len(grid.columns)), key=lambda k: -len(grid.levels[k])):
        shorter = min(across, down, key=lambda axis: math.prod(len(grid.levels[j]) for j in axis))
        shorter.append(k)
    (x, x_labels), (y, y_labels) = (_axis(grid, sorted(axis)) for axis in (across, down))
    rows = np.full((len(y_labels), len(x_labels)), np.nan)
    peopled = grid.population.repeat(grid.splits) > 0
    rows[y[peopled], x[peopled]] = grid.rows_in(outcome.measured)[peopled]
    titles = (
        " × ".join(study.label(grid.columns[k]) for k in sorted(axis)) for axis in (across, down)
    )
    figure = new_figure(min(900, 210 + 26 * len(y_labels)), *titles)
    colours = list(_OCCUPANCY.values())
    gap = 2 if len(x_labels) <= 2 * _MOST_TICKS else 0  # pixels between tiles
    figure.add_heatmap(
        z=np.where(np.isnan(rows), np.nan, np.digitize(rows, [1, SPARSE])),
        x=[text(label) for label in x_labels],
        y=[text(label) for label in y_labels],
        text=rows,
        texttemplate="%{text}" if rows.size <= _MOST_NUMBERED and not np.isnan(rows).any() else "",
        textfont={"color": "#1A1A1A", "size": 12},
        hovertemplate="%{x}<br>%{y}<br>%{text} measured<extra></extra>",
        hoverongaps=False,
        colorscale=[[(k + end) / 3, colour] for k, colour in enumerate(colours) for end in (0, 1)],
        zmin=-0.5,
        zmax=2.5,
        showscale=False,
        xgap=gap,
        ygap=gap,
    )
    for name, colour in _OCCUPANCY.items():
        marker = {"color": colour, "symbol": "square", "size": 14}
        figure.add_scatter(x=[None], y=[None], mode="markers", marker=marker, name=name)
    for update, labels in ((figure.update_xaxes, x_labels), (figure.update_yaxes, y_labels)):
        named = labels[:: math.ceil(len(labels) / _MOST_TICKS)]
        ticks = {
            "tickvals": [*map(text, named)],
            "ticktext": [theme.shortened(label, 28) for label in named],
        }
        update(type="category", showgrid=False, tickfont_size=11, **ticks)
    return figure.update_yaxes(autorange="reversed")


def shrinkage_plot(
    study: Study, outcome: Outcome, direct: Sequence[Estimate], modelled: Sequence[Estimate]
) -> go.Figure:
    """A line joins each group's direct estimate to the model's, at the group's sample size."""
    by_group = {estimate.group: estimate for estimate in modelled}
    scale = display_scale(outcome)
    pairs = [
        (estimate, by_group[estimate.group]) for estimate in direct if estimate.group in by_group
    ]
    name = modelled[0].estimator
    figure = new_figure(440, "Measured rows in the group", capitalised(quantity(study, outcome)))
    figure.add_scatter(
        x=[value for raw, _ in pairs for value in (raw.n, raw.n, None)],
        y=[
            value
            for raw, pooled in pairs
            for value in (raw.estimate * scale, pooled.estimate * scale, None)
        ],
        mode="lines",
        line={"color": theme.translucent(NEUTRAL, 0.5), "width": 1},
        showlegend=False,
        hoverinfo="skip",
    )
    for side, estimator in enumerate((DIRECT, ESTIMATORS[name])):
        figure.add_scatter(
            x=[raw.n for raw, _ in pairs],
            y=[pair[side].estimate * scale for pair in pairs],
            mode="markers",
            marker=marker_of(estimator.id, 9),
            name=estimator.abbreviation,
            text=[text(levels_name(raw)) for raw, _ in pairs],
            hovertemplate="%{text}: %{y:.4g}",
        )
    ticks = [step * 10**power for power in range(7) for step in (1, 2, 5)]
    return figure.update_xaxes(type="log", tickvals=ticks).update_yaxes(ticksuffix=unit(outcome))


def counts_plot(estimator: str, cells: CellCounts) -> go.Figure:
    """The largest cells, in the table's order."""
    plotted, scale = _largest(cells.counts[0]), 100 if cells.are_shares else 1
    labels = [
        " × ".join(names[code] for names, code in zip(cells.levels, cells.codes[k], strict=True))
        for k in plotted
    ]
    what = "Share of the population" if cells.are_shares else "Population count"
    figure = rows_figure(labels, 22, _of(what, len(plotted), len(cells.rows), "cells"))
    centre, lower, upper = (scale * cells.counts[:, plotted]).tolist()
    figure.add_scatter(
        x=centre,
        y=list(range(len(plotted))),
        error_x=error_bars(centre, lower, upper),
        mode="markers",
        marker=marker_of(estimator, 8),
        hovertemplate="%{x:,.4r}<extra></extra>",
    )
    return figure.update_xaxes(rangemode="tozero", ticksuffix="%" if cells.are_shares else "")


def predictive_plot(study: Study, outcome: Outcome, checks: pd.DataFrame) -> go.Figure:
    """The groups that the model fits worst, in the table's order."""
    observed, centre, lower, upper = checks.iloc[:, 3:7].to_numpy().T
    plotted = _largest(np.abs(observed - centre) / np.maximum(upper - lower, 1e-12))
    what = f"{capitalised(quantity(study, outcome))} in the sample"
    title = _of(what, len(plotted), len(checks), "misfits")
    figure = rows_figure(_level_names(checks.iloc[plotted]), 24, title)
    rows = list(range(len(plotted)))
    figure.add_scatter(
        x=centre[plotted],
        y=rows,
        error_x=error_bars(*(values[plotted].tolist() for values in (centre, lower, upper))),
        mode="markers",
        marker={"color": SERIES[0], "size": 8},
        name="Drawn from the model, with 95% interval",
    )
    marker = {"color": SERIES[1], "symbol": "diamond", "size": 9}
    figure.add_scatter(x=observed[plotted], y=rows, mode="markers", marker=marker, name="Observed")
    return figure.update_xaxes(ticksuffix=unit(outcome))


def _largest(values: np.ndarray) -> np.ndarray:
    return np.sort(np.argsort(-values, kind="stable")[:MOST_ROWS])


def _of(title: str, plotted: int, every: int, ranked: str) -> str:
    return title if plotted == every else f"{title} (the {plotted} largest {ranked} of {every:,})"


def _level_names(table: pd.DataFrame) -> list[str]:
    return list(table.Poststratifier + ": " + table.Level)


def _axis(grid: Grid, positions: list[int]) -> tuple[np.ndarray, list[str]]:
    if not positions:
        return np.zeros(grid.cells, np.int64), [" "]
    group, labels = grid.crossing(tuple(positions))
    return group, [" × ".join(levels) for levels in labels]
