"""Phase II against Phase I."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from twofold.design.variables import Variable
from twofold.estimators.registry import ESTIMATORS, WEIGHTED
from twofold.report.figures.distributions import Sample, compare_levels, compare_numbers
from twofold.report.figures.estimates import marker_of
from twofold.report.figures.theme import NEUTRAL, rows_figure, text, translucent
from twofold.report.weightings import BEFORE, weighting_name
from twofold.study.balance import BALANCED, is_discrete
from twofold.study.overlap import Overlap
from twofold.study.study import Study

MOST_TERMS = 20
_BEFORE_COLOUR = WEIGHTED.colour
_PHASE1_COLOUR = "#B8BCC4"


def love_plot(differences: pd.DataFrame) -> go.Figure:
    """The terms that are worst under any weighting, in the table's order."""
    worst = differences.abs().max(axis=1).to_numpy()
    plotted = differences.iloc[np.sort(np.argsort(-worst, kind="stable")[:MOST_TERMS])]
    figure = rows_figure(list(plotted.index), 26, "Phase II minus Phase I, in standard deviations")
    figure.add_vrect(
        -BALANCED, BALANCED, fillcolor=translucent(NEUTRAL, 0.14), line_width=0, layer="below"
    )
    figure.add_vline(0, line={"color": NEUTRAL, "width": 1})
    hollow = {"color": _BEFORE_COLOUR, "symbol": "circle-open", "size": 11, "line": {"width": 2}}
    for key in map(str, plotted.columns):
        figure.add_scatter(
            x=plotted[key],
            y=list(range(len(plotted))),
            mode="markers",
            marker=hollow if key == BEFORE else marker_of(key, 9),
            name=weighting_name(key),
            text=[text(term) for term in plotted.index],
            hovertemplate="%{text}: %{x:.3f}",
        )
    return figure.update_layout(showlegend=True)


def covariate_plot(
    study: Study, covariate: Variable, weightings: Mapping[str, np.ndarray]
) -> go.Figure:
    discrete, title = is_discrete(covariate), study.label(covariate.name)
    values, levels = covariate.groups() if discrete else (covariate.values, ())
    samples = [Sample("Phase I", _PHASE1_COLOUR, values, study.reference_weight)]
    for key, weight in weightings.items():
        colour = _BEFORE_COLOUR if key == BEFORE else ESTIMATORS[key].colour
        name = "before adjusting" if key == BEFORE else weighting_name(key)
        samples.append(Sample(f"Phase II, {name}", colour, values, weight))
    return compare_levels(samples, levels, title) if discrete else compare_numbers(samples, title)


def overlap_plot(study: Study, overlaps: tuple[Overlap, ...]) -> go.Figure:
    plotted = [overlap for overlap in overlaps if overlap.share_outside][:MOST_TERMS]
    labels = [study.label(overlap.covariate) for overlap in plotted]
    figure = rows_figure(labels, 24, "Weighted share of Phase I outside Phase II's range")
    for matters, name, colour in (
        (True, "Related to the outcome", "#D55E00"),
        (False, "Not related", _PHASE1_COLOUR),
    ):
        rows = [row for row, overlap in enumerate(plotted) if overlap.matters == matters]
        figure.add_bar(
            x=[100 * plotted[row].share_outside for row in rows],
            y=rows,
            orientation="h",
            width=0.7,
            name=name,
            marker_color=colour,
            hovertemplate="%{x:.2f}%",
        )
    figure.update_xaxes(ticksuffix="%", range=[0, max(2, 105 * plotted[0].share_outside)])
    return figure.update_layout(barmode="overlay", showlegend=True)
