"""Planning Phase II: precision by sample size, and by the split of a budget."""

import pandas as pd
import plotly.graph_objects as go

from twofold.planning.phase2_sample.budget import BudgetSplit
from twofold.planning.phase2_sample.findings import DESIGNS, scale, se_unit
from twofold.planning.phase2_sample.plan import Plan, TargetName
from twofold.report.figures.theme import NEUTRAL, SERIES, new_figure

# Designs often coincide, so each has a dash of its own as well as a colour.
_LINES = {
    "simple": (NEUTRAL, "solid"),
    "proportional": (SERIES[0], "dash"),
    "equal": (SERIES[1], "dashdot"),
    "optimal": (SERIES[2], "longdash"),
    "adaptive": (SERIES[3], "dot"),
    "regression": (SERIES[4], "longdashdot"),
    "bounded": (SERIES[5], "dash"),
}


def precision_plot(
    plan: Plan, target: TargetName, curves: pd.DataFrame, own: str, size: int
) -> go.Figure:
    figure = new_figure(430, "People measured in Phase II", _se_title(plan, target))
    curves = curves * scale(plan, target)
    for design in map(str, curves.columns):
        colour, dash = _LINES[design]
        figure.add_scatter(
            x=curves.index,
            y=curves[design],
            name=DESIGNS[design],
            mode="lines",
            line={"color": colour, "dash": dash, "width": 4 if design == own else 2},
            hovertemplate="%{y:.3g}",
        )
    if size in curves.index:
        _mark(figure, size, curves[own][size], "Your plan", _LINES[own][0])
    figure.update_layout(hovermode="x unified", showlegend=True, legend_font_size=12)
    figure.update_yaxes(rangemode="tozero")
    return figure


def budget_plot(plan: Plan, target: TargetName, split: BudgetSplit) -> go.Figure:
    figure = new_figure(340, "Share of the budget spent on Phase II", _se_title(plan, target))
    options, best, factor = split.options, split.best, scale(plan, target)
    figure.add_scatter(
        x=options["phase2_share"],
        y=options["se"] * factor,
        customdata=options[["phase1", "phase2"]],
        mode="lines",
        line={"color": SERIES[0], "width": 3},
        hovertemplate="Phase I %{customdata[0]:,}, Phase II %{customdata[1]:,}: "
        "%{y:.3g}<extra></extra>",
        showlegend=False,
    )
    _mark(figure, best["phase2_share"], best["se"] * factor, "Best split", SERIES[0])
    figure.update_xaxes(tickformat=".0%")
    figure.update_yaxes(range=[0, 3 * best["se"] * factor])
    return figure


def _se_title(plan: Plan, target: TargetName) -> str:
    unit = se_unit(plan, target)
    return f"Standard error ({unit})" if unit else "Standard error"


def _mark(figure: go.Figure, x: float, y: float, label: str, colour: str) -> None:
    figure.add_scatter(
        x=[x],
        y=[y],
        mode="markers+text",
        text=[label],
        textposition="bottom left",
        marker={"color": colour, "size": 13},
        cliponaxis=False,
        showlegend=False,
        hoverinfo="skip",
    )
