"""What every figure shares. Text colours are left to the page, so light and dark both work."""

import html
import textwrap
from collections.abc import Sequence
from itertools import takewhile

import plotly.graph_objects as go

NEUTRAL = "#8A8F98"
SERIES = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
# Shape repeats what colour says, for print and for readers who cannot tell the colours apart.
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "x", "cross", "star")
_LONGEST_TICK = 48


def text(value: object) -> str:
    """Users' text, made safe from Plotly's HTML subset."""
    return html.escape(str(value), quote=False)


def shortened(value: str, width: int = _LONGEST_TICK) -> str:
    """Cut in the middle, since labels often differ only at their ends."""
    if len(value) > width:
        value = f"{value[: width - width // 3 - 1]}…{value[-(width // 3) :]}"
    return text(value)


def tick_labels(labels: Sequence[str], width: int = _LONGEST_TICK) -> list[str]:
    """Long questions often share their opening, which then gives way to what tells them apart."""
    long = {label for label in labels if len(label) > width}
    words = zip(*(label.split(" ") for label in long), strict=False)
    alike = takewhile(lambda column: len(column) > 1 and len(set(column)) == 1, words)
    shared = [column[0] for column in alike][:-1]  # the last stays, to lead into the rest
    opening = len(" ".join(shared)) + 1 if len(shared) > 2 else 0
    return [
        shortened(f"…{label[opening:]}" if opening and label in long else label, width)
        for label in labels
    ]


def wrapped(value: str, width: int, most_lines: int) -> str:
    lines = textwrap.wrap(value, width, max_lines=most_lines, placeholder="…")
    return "<br>".join(map(text, lines))


def translucent(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def new_figure(height: int, x_title: str = "", y_title: str = "") -> go.Figure:
    return go.Figure(
        layout={
            "height": height,
            "margin": {"l": 10, "r": 20, "t": 36, "b": 10},
            "font": {"size": 14},
            "legend": {"orientation": "h", "yanchor": "bottom", "y": 1.01, "x": 0},
            "xaxis": {"title": wrapped(x_title, 90, 2), "automargin": True, "zeroline": False},
            "yaxis": {
                "title": wrapped(y_title, max(20, height // 8), 2),
                "automargin": True,
                "zeroline": False,
            },
            "legend_bgcolor": "rgba(0,0,0,0)",
            "hovermode": "closest",
        }
    )


def rows_figure(labels: Sequence[str], row_height: int, x_title: str) -> go.Figure:
    """A figure with a labelled row at y = 0, 1, …, from the top down."""
    figure = new_figure(110 + row_height * len(labels), x_title)
    figure.update_xaxes(showgrid=True)
    figure.update_yaxes(
        tickvals=list(range(len(labels))),
        ticktext=tick_labels(labels),
        tickfont_size=13,
        range=[len(labels) - 0.5, -0.5],
        showgrid=False,
        fixedrange=True,
    )
    return figure


def repeat_axis_on_top(figure: go.Figure) -> None:
    """For a figure that is taller than the screen."""
    own = figure.layout.xaxis
    axis = {"overlaying": "x", "matches": "x", "side": "top", "showgrid": False, "zeroline": False}
    figure.add_scatter(x=[None], y=[None], xaxis="x2", showlegend=False)
    figure.update_layout(
        xaxis2={**axis, "ticksuffix": own.ticksuffix, "range": own.range},
        legend_y=1 + 28 / figure.layout.height,
        margin_t=64,
    )


def name_x_ticks(figure: go.Figure, labels: Sequence[str]) -> None:
    figure.update_xaxes(tickvals=list(range(len(labels))), ticktext=tick_labels(labels, 24))


def error_bars(centre: Sequence[float], lower: Sequence[float], upper: Sequence[float]) -> dict:
    return {
        "array": [high - middle for middle, high in zip(centre, upper, strict=True)],
        "arrayminus": [middle - low for middle, low in zip(centre, lower, strict=True)],
        "symmetric": False,
        "thickness": 2,
        "width": 0,
    }
