"""A response tree: from left to right or, where the page is narrow, as an indented outline."""

from dataclasses import dataclass

import plotly.graph_objects as go

from twofold.estimators.common.tree import Tree
from twofold.report.figures.theme import NEUTRAL, shortened, text, wrapped
from twofold.report.wording import log_p_phrase
from twofold.study.study import Study

_LINE_PIXELS = 16
_LOW, _HIGH = (246, 178, 107), (200, 226, 245)  # pale enough for dark text in either theme


@dataclass(frozen=True)
class _Layout:
    step: int  # pixels from one depth to the next
    box: int  # pixels
    characters: int
    separator: str  # between a box's rate and its test


_BRANCHING, _OUTLINE = _Layout(180, 150, 25, "<br>"), _Layout(24, 310, 52, " · ")


def tree_plot(study: Study, tree: Tree, outline: bool = False) -> go.Figure:
    layout, numbers = _OUTLINE if outline else _BRANCHING, range(len(tree.nodes))
    left = [0] * len(tree.nodes)
    for number, node in enumerate(tree.nodes):
        left[number] = 0 if node.parent is None else left[node.parent] + layout.step
    row = {number: float(k) for k, number in enumerate(numbers if outline else tree.leaves)}
    for number in reversed(numbers):
        if number not in row:
            row[number] = (row[tree.children(number)[0]] + row[tree.children(number)[-1]]) / 2

    x: list[float | None] = []
    y: list[float | None] = []
    for number, node in enumerate(tree.nodes):
        if node.parent is not None:
            bend = left[number] - 12
            x += [left[node.parent], bend, bend, left[number], None]
            y += [row[node.parent], row[node.parent], row[number], row[number], None]
    lines = go.Scatter(x=x, y=y, mode="lines", line={"color": NEUTRAL}, hoverinfo="skip")
    rates = [node.rate for node in tree.nodes]
    texts = [_box_text(study, tree, number, layout) for number in numbers]
    boxes = [
        {
            "x": left[number],
            "y": row[number],
            "xanchor": "left",
            "align": "left",
            "text": texts[number],
            "hovertext": wrapped(tree.rule(number, study.label), 60, 12),
            "showarrow": False,
            "width": layout.box,
            "borderpad": 3,
            "bordercolor": NEUTRAL,
            "bgcolor": _fill((node.rate - min(rates)) / (max(rates) - min(rates) or 1)),
            "font": {"size": 12, "color": "#14171C"},
        }
        for number, node in enumerate(tree.nodes)
    ]
    rows, width = max(row.values()) + 1, max(left) + layout.box + 14
    hidden = {"visible": False, "fixedrange": True}
    page = {
        "annotations": boxes,
        "width": width,
        "height": _LINE_PIXELS * (2 + max(content.count("<br>") for content in texts)) * rows + 10,
        "margin": {"l": 0, "r": 0, "t": 5, "b": 5},
        "xaxis": {**hidden, "range": [-2, width - 2]},
        "yaxis": {**hidden, "range": [rows - 0.5, -0.5]},
        "showlegend": False,
    }
    return go.Figure(lines, page)


def _box_text(study: Study, tree: Tree, number: int, layout: _Layout) -> str:
    node, who = tree.nodes[number], "Everyone"
    if node.parent is not None:
        who = f"{study.label(tree.nodes[node.parent].split_variable or '')} {node.condition}"
    p = text(log_p_phrase(node.log_p_value))
    if node.split_variable is not None:
        test = f"{shortened(study.label(node.split_variable), 13)}: {p or 'strata'}"
    else:
        test = f"Cell {tree.leaves.index(number) + 1}" + (f"; best {p}" if p else "")
    rate = f"{node.rate:.0%} of {node.size:,} responded"
    return f"<b>{wrapped(who, layout.characters, 3)}</b><br>{rate}{layout.separator}{test}"


def _fill(position: float) -> str:
    channels = (round(low + position * (high - low)) for low, high in zip(_LOW, _HIGH, strict=True))
    return f"rgb({','.join(map(str, channels))})"
