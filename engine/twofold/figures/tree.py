"""A response tree, drawn from left to right so that many cells stay readable."""

import plotly.graph_objects as go

from twofold.analysis.study import Study
from twofold.analysis.wording import p_value
from twofold.figures.theme import NEUTRAL, shortened, text, wrapped
from twofold.weighting.tree import Tree

_LINE_PIXELS, _COLUMN_PIXELS, _BOX_PIXELS, _CHARACTERS = 16, 180, 150, 25
_LOW, _HIGH = (246, 178, 107), (200, 226, 245)  # pale enough for dark text in either theme


def tree_plot(study: Study, tree: Tree) -> go.Figure:
    depth = [0] * len(tree.nodes)
    for number, node in enumerate(tree.nodes):
        depth[number] = 0 if node.parent is None else depth[node.parent] + 1
    row = {number: float(position) for position, number in enumerate(tree.leaves)}
    for number in reversed(range(len(tree.nodes))):
        if children := tree.children(number):
            row[number] = (row[children[0]] + row[children[-1]]) / 2

    x: list[float | None] = []
    y: list[float | None] = []
    for number, node in enumerate(tree.nodes):
        if node.parent is not None:
            bend = depth[number] - 0.5
            x += [depth[node.parent], bend, bend, depth[number], None]
            y += [row[node.parent], row[node.parent], row[number], row[number], None]
    lines = go.Scatter(x=x, y=y, mode="lines", line={"color": NEUTRAL}, hoverinfo="skip")
    rates = [node.rate for node in tree.nodes]
    boxes = [
        {
            "x": depth[number],
            "y": row[number],
            "text": _box_text(study, tree, number),
            "hovertext": wrapped(tree.rule(number, study.label), 60, 12),
            "showarrow": False,
            "width": _BOX_PIXELS,
            "borderpad": 3,
            "bordercolor": NEUTRAL,
            "bgcolor": _fill((node.rate - min(rates)) / (max(rates) - min(rates) or 1)),
            "font": {"size": 12, "color": "#14171C"},
        }
        for number, node in enumerate(tree.nodes)
    ]
    most_lines = 1 + max(str(box["text"]).count("<br>") for box in boxes)
    hidden = {"visible": False, "fixedrange": True}
    layout = {
        "annotations": boxes,
        "width": _COLUMN_PIXELS * (max(depth) + 1),
        "height": _LINE_PIXELS * (most_lines + 1) * len(tree.leaves) + 10,
        "margin": {"l": 0, "r": 0, "t": 5, "b": 5},
        "xaxis": {**hidden, "range": [-0.5, max(depth) + 0.5]},
        "yaxis": {**hidden, "range": [len(tree.leaves) - 0.5, -0.5]},
        "showlegend": False,
    }
    return go.Figure(lines, layout)


def _box_text(study: Study, tree: Tree, number: int) -> str:
    node, who = tree.nodes[number], "Everyone"
    if node.parent is not None:
        who = f"{study.label(tree.nodes[node.parent].split_variable or '')} {node.condition}"
    p = text(p_value(node.log_p_value))
    if node.split_variable is not None:
        last = f"{shortened(study.label(node.split_variable), 13)}: {p}"
    else:
        last = f"Cell {tree.leaves.index(number) + 1}" + (f"; best {p}" if p else "")
    return (
        f"<b>{wrapped(who, _CHARACTERS, 3)}</b><br>"
        f"{node.rate:.0%} of {node.size:,} responded<br>{last}"
    )


def _fill(position: float) -> str:
    channels = (round(low + position * (high - low)) for low, high in zip(_LOW, _HIGH, strict=True))
    return f"rgb({','.join(map(str, channels))})"
