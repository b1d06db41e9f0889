"""Axes, shapes and annotations: whatever a figure's layout holds."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import Transform, blended_transform_factory

from twofold.report.figures.printed.style import POINTS, colour, line_style, words
from twofold.report.figures.printed.traces import Panel

_GRID = "#E1E4E8"
_LETTERS_ACROSS = 85


def set_axis(panel: Panel, side: str, given: Any) -> None:
    axes = panel.axes
    axis = axes.xaxis if side == "x" else axes.yaxis
    is_log = given.type == "log"
    if is_log:
        axes.set(**{f"{side}scale": "log"})
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value, given)))
    low, high = sorted(axis.get_view_interval())
    if given.range is not None and None not in given.range:
        low, high = (10**limit if is_log else limit for limit in given.range)
    elif given.rangemode == "tozero":
        low, high = min(low, 0), max(high, 0)
    _name_ticks(panel, side, given)
    axes.set(**{f"{side}lim": (high, low) if given.autorange == "reversed" else (low, high)})
    axis.set_label_text(words(given.title.text))
    axis.set_tick_params(length=0)
    if given.showgrid is not False:
        axis.grid(color=_GRID, linewidth=0.5)
    axis.set_visible(given.visible is not False)


def _tick(value: float, given: Any) -> str:
    if (given.tickformat or "").endswith("%"):
        return f"{100 * value:.10g}%"
    grouping = "," if abs(value) >= 10_000 else ""
    number = f"{value + 0:{grouping}.12g}".replace("-", "−")  # adding 0 turns -0.0 into 0.0
    return f"{given.tickprefix or ''}{number}{given.ticksuffix or ''}"


def _name_ticks(panel: Panel, side: str, given: Any) -> None:
    axis = panel.axes.xaxis if side == "x" else panel.axes.yaxis
    if given.tickvals is None and not panel.categories[side]:
        return
    values = list(panel.categories[side]) if given.tickvals is None else given.tickvals
    places = panel.places(side, values)
    if given.ticktext is None and not panel.categories[side]:
        axis.set_major_locator(FixedLocator(list(places)))
        return
    names = [words(label) for label in (values if given.ticktext is None else given.ticktext)]
    low, high = sorted(axis.get_view_interval())
    seen = int(((places >= low) & (places <= high)).sum())
    is_crowded = side == "x" and seen * max(map(len, names), default=0) > _LETTERS_ACROSS
    style: dict[str, Any] = {"fontsize": POINTS * (given.tickfont.size or 13)}
    if is_crowded:
        style |= {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axis.set_ticks(places, names, **style)


def add_shape(axes: Axes, shape: Any) -> None:
    transform = _transform(axes, shape)
    x, y = [shape.x0, shape.x1], [shape.y0, shape.y1]
    style = line_style(shape.line)
    if shape.type == "line":
        if _is_relative(shape.yref) and not _is_relative(shape.xref):
            axes.axvline(shape.x0, **style)
        elif _is_relative(shape.xref) and not _is_relative(shape.yref):
            axes.axhline(shape.y0, **style)
        else:
            axes.plot(x, y, transform=transform, **style)
        return
    style["edgecolor"] = style.pop("color")
    box = Rectangle(
        (x[0], y[0]),
        x[1] - x[0],
        y[1] - y[0],
        facecolor=colour(shape.fillcolor, "none"),
        alpha=shape.opacity,
        transform=transform,
        zorder=0.4 if shape.layer == "below" else 2,
        **style,
    )
    axes.add_artist(box)
    if not _is_relative(shape.xref):
        axes.update_datalim([(edge, 0) for edge in x], updatey=False)


def add_note(axes: Axes, note: Any, rows: Sequence[float] | None) -> None:
    """`rows` are the limits of the part that this page holds."""
    if rows and not _is_relative(note.yref) and not min(rows) <= note.y <= max(rows):
        return
    x, y = (
        10**value if scale == "log" and not _is_relative(reference) else value
        for value, scale, reference in (
            (note.x, axes.get_xscale(), note.xref),
            (note.y, axes.get_yscale(), note.yref),
        )
    )
    style: dict[str, Any] = {
        "ha": note.xanchor if note.xanchor in ("left", "right") else "center",
        "va": note.yanchor if note.yanchor in ("top", "bottom") else "center",
        "fontsize": POINTS * (note.font.size or 14),
        "color": colour(note.font.color),
    }
    if note.bgcolor:
        edge = colour(note.bordercolor, "none")
        style["bbox"] = {"fc": colour(note.bgcolor), "ec": edge, "lw": 0.5, "pad": 2}
    if note.showarrow is not False and note.axref == "x":
        arrow = {"arrowstyle": "-|>", "color": colour(note.arrowcolor), "linewidth": 0.8}
        style |= {"xytext": (note.ax, note.ay), "arrowprops": arrow}
    if math.isfinite(x + y):
        coordinates = _transform(axes, note)
        axes.annotate(
            words(note.text), (x, y), xycoords=coordinates, annotation_clip=False, **style
        )


def _is_relative(reference: str | None) -> bool:
    return (reference or "").endswith(("paper", "domain"))


def _transform(axes: Axes, item: Any) -> Transform:
    x, y = (
        axes.transAxes if _is_relative(reference) else axes.transData
        for reference in (item.xref, item.yref)
    )
    return blended_transform_factory(x, y)


def row_limits(axis: Any) -> tuple[float, float] | None:
    """The range of an axis from `theme.rows_figure`, or None for any other axis."""
    is_rows = axis.range is not None and axis.range[1] == -0.5 and np.mod(axis.range[0], 1) == 0.5
    return tuple(axis.range) if is_rows else None
