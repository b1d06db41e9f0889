"""The study as a flow of boxes, from Phase I to those measured."""

import pandas as pd
import plotly.graph_objects as go

from twofold.report.figures import theme

STAGES = ("Phase I", "Eligible", "Selected", "Measured")
_LOSSES = ("out of scope", "not selected", "not measured")
_HALF_BOX = 0.3


def flow_plot(table: pd.DataFrame) -> go.Figure:
    """A line of boxes for each row, which has a count for each stage. One can be unknown."""
    figure, colour = theme.new_figure(20 + 125 * len(table)), theme.SERIES[0]
    for line, (name, *counts) in enumerate(table.itertuples(index=False)):
        figure.add_annotation(
            x=-_HALF_BOX,
            y=line - 0.38,
            text=theme.shortened(name, 90),
            showarrow=False,
            xanchor="left",
        )
        before = counts[0]
        for place, (stage, count) in enumerate(zip(STAGES, counts, strict=True)):
            is_known = not pd.isna(count)
            figure.add_shape(
                type="rect",
                x0=place - _HALF_BOX,
                x1=place + _HALF_BOX,
                y0=line - 0.24,
                y1=line + 0.24,
                fillcolor=theme.translucent(colour, 0.15 if is_known else 0),
                line={"color": colour, "width": 1, "dash": "solid" if is_known else "dot"},
            )
            told = f"<b>{count:,.0f}</b>" if is_known else "not recorded"
            figure.add_annotation(x=place, y=line, text=f"{stage}<br>{told}", showarrow=False)
            if place:
                figure.add_annotation(
                    x=place - _HALF_BOX,
                    y=line,
                    ax=place - 1 + _HALF_BOX,
                    ay=line,
                    axref="x",
                    ayref="y",
                    arrowhead=2,
                    arrowcolor=theme.NEUTRAL,
                )
            if is_known and count < before:
                lost = f"{before - count:,.0f} {_LOSSES[place - 1]}"
                figure.add_annotation(
                    x=place - 0.5, y=line + 0.36, text=lost, showarrow=False, font_size=12
                )
            before = count if is_known else before
    hidden = {"visible": False, "fixedrange": True}
    figure.update_xaxes(range=[-0.35, len(STAGES) - 0.65], **hidden)
    return figure.update_yaxes(range=[len(table) - 0.5, -0.5], **hidden).update_layout(margin_t=5)
