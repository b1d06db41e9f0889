"""The forest plot."""

import plotly.graph_objects as go

from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.outcomes import Outcome
from twofold.analysis.results import Estimate, Results
from twofold.analysis.summaries import estimates_for
from twofold.analysis.wording import amount, capitalised, display_scale, group_name, quantity
from twofold.figures.theme import NEUTRAL, SYMBOLS, error_bars, rows_figure, text


def marker_of(estimator: str, size: int) -> dict[str, object]:
    symbol = SYMBOLS[list(ESTIMATORS).index(estimator) % len(SYMBOLS)]
    return {"color": ESTIMATORS[estimator].colour, "symbol": symbol, "size": size}


def forest_plot(results: Results, outcome: Outcome, columns: tuple[str, ...] = ()) -> go.Figure:
    """A row for each estimator or, in a breakdown, for each group."""
    study, scale = results.study, display_scale(outcome)
    names, estimates = list(results.fits_of(outcome.name)), estimates_for(results, outcome, columns)
    confidence = f"{study.analysis.analysis.confidence * 100:g}%"
    title = f"{capitalised(quantity(study, outcome))}, with {confidence} interval"
    if columns:
        labels = [" × ".join(each.domain.values()) for each in estimates[:: len(names)]]
        figure = rows_figure(labels, 18 + 12 * len(names), title)
        for boundary in range(1, len(labels), 2):
            figure.layout.shapes += (_band(boundary),)
    else:
        figure = rows_figure([ESTIMATORS[name].label for name in names], 40, title)
        figure.update_yaxes(ticktext=[ESTIMATORS[name].label for name in names])

    for position, name in enumerate(names):
        own = estimates[position :: len(names)]
        offset = 0.8 * ((position + 0.5) / len(names) - 0.5) if columns else position
        centre = [each.estimate * scale for each in own]
        lower, upper = [each.lower * scale for each in own], [each.upper * scale for each in own]
        figure.add_scatter(
            x=centre,
            y=[row + offset for row in range(len(own))],
            error_x=error_bars(centre, lower, upper),
            mode="markers",
            marker=marker_of(name, 9 if columns else 12),
            name=ESTIMATORS[name].abbreviation,
            hovertext=[_hover(results, outcome, each) for each in own],
            hoverinfo="text",
        )
    figure.update_layout(showlegend=bool(columns))
    figure.update_xaxes(ticksuffix="%" * outcome.is_binary)
    truth = study.analysis.truth.get(outcome.name)
    if truth is not None and not columns:
        figure.add_vline(truth * scale, line={"color": NEUTRAL, "dash": "dash", "width": 2})
        label = f"Truth: {amount(truth, outcome)}"
        figure.add_annotation(
            x=truth * scale, y=1, yref="paper", yanchor="bottom", text=label, showarrow=False
        )
    return figure


def _band(row: int) -> dict[str, object]:
    return {
        **{"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": row - 0.5, "y1": row + 0.5},
        **{"fillcolor": NEUTRAL, "opacity": 0.08, "line": {"width": 0}, "layer": "below"},
    }


def _hover(results: Results, outcome: Outcome, each: Estimate) -> str:
    centre, lower, upper = (
        amount(value, outcome, each.se) for value in (each.estimate, each.lower, each.upper)
    )
    group = text(group_name(results.study, each.domain))
    return f"{ESTIMATORS[each.estimator].abbreviation}, {group}<br>{centre} ({lower} to {upper})"
