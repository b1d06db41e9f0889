"""A split questionnaire's forms, correlations, precision and gain."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from twofold.planning.split_questionnaire import findings
from twofold.planning.split_questionnaire.results import Question, SplitPlan
from twofold.report.figures.theme import NEUTRAL, SERIES, new_figure, rows_figure, shortened, text

_DIVERGING = [[0, SERIES[5]], [0.5, "#F4F4F4"], [1, SERIES[0]]]


def forms_plot(plan: SplitPlan) -> go.Figure:
    rows = {"Full questionnaire": list(plan.questions)}
    rows |= {f"Form {name}": asked for name, asked in findings.forms(plan).items()}
    figure = rows_figure(list(rows), 38 if len(rows) < 12 else 22, "Questions asked")
    counts = [Counter(question.split for question in asked) for asked in rows.values()]
    for split, members in _by_split(plan).items():
        name, lengths = _title(members[0]), [count[split] for count in counts]
        figure.add_bar(
            x=lengths,
            y=list(range(len(rows))),
            orientation="h",
            name=name,
            text=[
                f"{findings.part_name(members[0])}: {length}" if length else ""
                for length in lengths
            ],
            textposition="inside",
            insidetextanchor="middle",
            textangle=0,
            marker_color=_colour(split),
            hovertemplate=f"{name}: %{{x}} questions<extra></extra>",
        )
    return figure.update_layout(barmode="stack", showlegend=False)


def association_plot(plan: SplitPlan) -> go.Figure:
    groups = _by_split(plan)
    ordered = [question for members in groups.values() for question in members]
    order = [plan.questions.index(question) for question in ordered]
    measure = "Cramér's V" if findings.is_categorical(plan) else "Correlation"
    matrix = np.array(plan.association)[np.ix_(order, order)]
    figure = heat_map(matrix, [question.label or question.name for question in ordered], measure)
    start = -0.5
    for split, members in groups.items():
        end, colour = start + len(members), _colour(split)
        line = {"color": colour, "width": 3}
        figure.add_shape(type="rect", x0=start, x1=end, y0=start, y1=end, line=line)
        figure.add_annotation(
            text=f"<b>{_title(members[0])}</b>",
            x=(start + end) / 2,
            y=1,
            yref="paper",
            yanchor="bottom",
            showarrow=False,
            font_color=colour,
        )
        start = end
    return figure


def heat_map(matrix: np.ndarray, names: Sequence[str], measure: str) -> go.Figure:
    """The diagonal is left blank, and the colours span the strongest of the rest."""
    size, shown = len(names), np.where(np.eye(len(names)), np.nan, matrix)
    limit = max(0.1, float(np.nanmax(np.abs(shown))))
    figure = new_figure(int(np.clip(220 + 16 * size, 420, 1400)))
    figure.add_heatmap(
        z=shown,
        zmin=-limit,
        zmax=limit,
        colorscale=_DIVERGING,
        colorbar={"title": measure, "len": 0.6, "thickness": 14},
        text=[[f"{text(row)}<br>{text(column)}" for column in names] for row in names],
        hovertemplate="%{text}<br>%{z:.2f}<extra></extra>",
        hoverongaps=False,
    )
    ticks = {
        "tickvals": list(range(size)),
        "ticktext": [shortened(name, 28) for name in names],
        "tickfont_size": 12 if size < 60 else 9,
        "showgrid": False,
    }
    figure.update_xaxes(tickangle=-55, range=[-0.5, size - 0.5], **ticks)
    return figure.update_yaxes(range=[size - 0.5, -0.5], **ticks)


def precision_plot(plan: SplitPlan) -> go.Figure:
    ordered = findings.by_precision_lost(plan)
    title = "Increase in standard error over the full questionnaire"
    figure = rows_figure([question.label or question.name for question in ordered], 20, title)
    hover = "%{text}: %{x:.1f}%<extra></extra>"
    for split, members in _by_split(plan).items():
        figure.add_bar(
            x=[findings.error_increase(question.variance_ratio) for question in members],
            y=[ordered.index(question) for question in members],
            width=0.8,
            orientation="h",
            name=_title(members[0]),
            marker_color=_colour(split),
            text=[text(question.name) for question in members],
            textposition="none",
            hovertemplate=hover,
        )
    figure.add_scatter(
        x=[findings.error_increase(question.random_variance_ratio) for question in ordered],
        y=list(range(len(ordered))),
        mode="markers",
        name="With random splits",
        marker={"symbol": "diamond", "size": 8, "color": NEUTRAL},
        text=[text(question.name) for question in ordered],
        hovertemplate=hover,
    )
    return figure.update_layout(barmode="overlay").update_xaxes(ticksuffix="%", rangemode="tozero")


def gain_plot(plan: SplitPlan) -> go.Figure:
    comparison = plan.comparison
    figure = new_figure(280, "Information lost (expected KL divergence, nats)", "Designs")
    counts, edges = np.histogram(np.round(comparison.random_divergences, 9), 30)
    figure.add_bar(
        x=(edges[1:] + edges[:-1]) / 2,
        y=counts,
        name="Every design" if comparison.every_design else "Random designs",
        marker_color=NEUTRAL,
        hovertemplate="%{y} near %{x:.3f}<extra></extra>",
    )
    figure.add_scatter(
        x=[comparison.divergence] * 2,
        y=[0, counts.max()],
        mode="lines",
        name="Chosen design",
        line={"color": SERIES[0], "width": 4},
        hovertemplate="%{x:.3f}<extra></extra>",
    )
    return figure.update_layout(bargap=0.05)


def _by_split(plan: SplitPlan) -> dict[int | None, list[Question]]:
    """The core, if there is one, and then each split."""
    groups: dict[int | None, list[Question]] = {}
    for split in (None, *range(plan.settings.splits)):
        if members := [question for question in plan.questions if question.split == split]:
            groups[split] = members
    return groups


def _title(question: Question) -> str:
    name = findings.part_name(question)
    return name if question.split is None else f"Split {name}"


def _colour(split: int | None) -> str:
    return NEUTRAL if split is None else SERIES[split % len(SERIES)]
