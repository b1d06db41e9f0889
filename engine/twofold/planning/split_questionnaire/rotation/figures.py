"""What each panel rotation costs."""

import plotly.graph_objects as go

from twofold.planning.split_questionnaire.rotation.comparison import RotationComparison
from twofold.planning.split_questionnaire.rotation.findings import Method, costs, option_label
from twofold.planning.split_questionnaire.rotation.quantities import QUANTITIES
from twofold.report.figures.theme import SERIES, SYMBOLS, rows_figure


def rotation_plot(comparison: RotationComparison, method: Method) -> go.Figure:
    title = {
        "fisher": "Increase in variance over the full questionnaire",
        "imputation": "Increase in variance over the full questionnaire (± 2 Monte Carlo errors)",
        "divergence": "Information lost for an average estimate (nats)",
    }[method]
    figure = rows_figure([option_label(row.option) for row in comparison.options], 58, title)
    for number, quantity in enumerate(QUANTITIES):
        errors = 2 * costs(comparison, "imputation_error", quantity)
        figure.add_scatter(
            x=costs(comparison, method, quantity),
            y=[row + 0.17 * (number - 1.5) for row in range(len(comparison.options))],
            error_x={"array": errors, "width": 0, "visible": method == "imputation"},
            mode="markers",
            name="Change over time" if quantity == "change" else quantity.title(),
            marker={"color": SERIES[number], "symbol": SYMBOLS[number], "size": 10},
            hovertemplate="%{x:.3g}",
        )
    for row in range(1, len(comparison.options)):
        figure.add_hline(row - 0.5, line={"width": 1, "color": "rgba(138,143,152,0.3)"})
    return figure.update_xaxes(rangemode="tozero", ticksuffix="" if method == "divergence" else "%")
