"""A figure as image files."""

import io
import math
import threading
import warnings
from functools import cache
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
import plotly.graph_objects as go
from matplotlib import font_manager
from matplotlib.figure import Figure

from twofold.report.figures.printed import frame
from twofold.report.figures.printed.style import INK, POINTS, WIDTH_INCHES, WIDTH_PIXELS, words
from twofold.report.figures.printed.traces import Panel

Kind = Literal["png", "svg"]
KINDS: tuple[Kind, ...] = ("png", "svg")
DOTS_PER_INCH = 300
_PAGE_PIXELS, _MOST_DOTS = 860, 30_000
_FRAME_PIXELS = 110  # of a figure's height, for its axis and legend
# Where DejaVu, which comes with Matplotlib, lacks a letter.
_FALLBACKS = (
    "Noto Sans CJK SC",
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
    "Leelawadee UI",
    "PingFang SC",
    "Hiragino Sans",
    "Arial Unicode MS",
)
_drawing = threading.Lock()  # Matplotlib's settings are global


def image(figure: go.Figure, kind: Kind) -> bytes:
    """The whole figure, as wide as a page's text."""
    return _image(figure, kind, figure.layout.height or 450, None)


def pages(figure: go.Figure, kind: Kind) -> list[bytes]:
    """A figure with too many rows for one page is continued on the next, on the same scale."""
    height = figure.layout.height or 450
    limits = frame.row_limits(figure.layout.yaxis)
    if height <= _PAGE_PIXELS or limits is None:
        return [_image(figure, kind, min(height, _PAGE_PIXELS), None)]
    rows = round(limits[0] + 0.5)
    row_height = (height - _FRAME_PIXELS) / rows
    fitting = max(1, int((_PAGE_PIXELS - _FRAME_PIXELS) // row_height))
    return [
        _image(
            figure, kind, _FRAME_PIXELS + row_height * len(part), (part[-1] + 0.5, part[0] - 0.5)
        )
        for part in np.array_split(np.arange(rows), math.ceil(rows / fitting))
    ]


def _image(figure: go.Figure, kind: Kind, height: float, rows: tuple[float, float] | None) -> bytes:
    file = io.BytesIO()
    with _drawing, mpl.rc_context(_settings()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        drawn = _redrawn(figure, height, rows)
        dots = min(DOTS_PER_INCH, _MOST_DOTS / drawn.get_figheight())
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type")) if kind == "svg" else None
        drawn.savefig(file, format=kind, dpi=dots, metadata=blank)
    return file.getvalue()


@cache
def _settings() -> dict[Any, Any]:
    installed = set(font_manager.get_font_names())
    return {
        **{key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"},
        "font.family": [
            "DejaVu Sans",
            *(font for font in _FALLBACKS if font in installed),
            "sans-serif",
        ],
        "font.size": 13 * POINTS,
        "text.parse_math": False,
        "text.color": INK,
        "svg.fonttype": "none",
        "svg.hashsalt": "twofold",
        "axes.axisbelow": True,
        **{f"axes.spines.{side}": False for side in ("left", "right", "top", "bottom")},
    }


def _redrawn(figure: go.Figure, height: float, rows: tuple[float, float] | None) -> Figure:
    layout = figure.layout
    width = max(layout.width or 0, WIDTH_PIXELS)
    inches = WIDTH_INCHES / WIDTH_PIXELS
    page = Figure((width * inches, height * inches), layout="constrained")
    panels = _panels(page, figure)
    for (x, y), panel in panels.items():
        own = [trace for trace in figure.data if (trace.xaxis or "x", trace.yaxis or "y") == (x, y)]
        panel.draw([trace for trace in own if trace.visible in (None, True)], layout.barmode)
    for shape in layout.shapes:
        frame.add_shape(_panel_of(panels, shape).axes, shape)
    for (x, y), panel in panels.items():
        panel.axes.autoscale_view()
        frame.set_axis(panel, "x", _axis(layout, x))
        frame.set_axis(panel, "y", _axis(layout, y))
        if layout.width and layout.xaxis.visible is False:  # a diagram that is laid out in pixels
            panel.axes.set_xlim(right=panel.axes.get_xlim()[1] * width / layout.width)
        if rows is not None:
            panel.axes.set_ylim(rows)
    for note in layout.annotations:
        if len(panels) > 1 and (note.xref, note.yref) == ("paper", "paper"):
            _nearest(panels, layout, note).axes.set_title(words(note.text), fontsize="medium")
        else:
            frame.add_note(_panel_of(panels, note).axes, note, rows)
    entries = {name: handle for panel in panels.values() for handle, name in panel.legend}
    if entries and (layout.showlegend or (layout.showlegend is None and len(figure.data) > 1)):
        across = max(1, 100 // (max(map(len, entries)) + 7))
        page.legend(
            entries.values(), entries, loc="outside upper center", ncols=across, frameon=False
        )
    return page


def _axis(layout: go.Layout, name: str) -> Any:
    return layout[f"{name[0]}axis{name[1:]}"]


def _panels(page: Figure, figure: go.Figure) -> dict[tuple[str, str], Panel]:
    layout = figure.layout
    pairs = dict.fromkeys(
        [("x", "y"), *((trace.xaxis or "x", trace.yaxis or "y") for trace in figure.data)]
    )
    corners = {
        (x, y): ((_axis(layout, x).domain or (0,))[0], -(_axis(layout, y).domain or (0,))[0])
        for x, y in pairs
        if not _axis(layout, x).overlaying
    }
    lefts, tops = (sorted(set(edges)) for edges in zip(*corners.values(), strict=True))
    grid = page.add_gridspec(len(tops), len(lefts))
    panels: dict[tuple[str, str], Panel] = {}
    for pair, (left, top) in corners.items():
        first = next((panel.axes for panel in panels.values()), None)
        shared = {f"share{axis[0]}": first for axis in pair if _is_matched(layout, axis)}
        panels[pair] = Panel(page.add_subplot(grid[tops.index(top), lefts.index(left)], **shared))
    return panels


def _is_matched(layout: go.Layout, name: str) -> bool:
    return bool(_axis(layout, name).matches or _axis(layout, name[0]).matches)


def _panel_of(panels: dict[tuple[str, str], Panel], item: Any) -> Panel:
    names = {(reference or "").removesuffix(" domain") for reference in (item.xref, item.yref)}
    return panels[max(panels, key=lambda pair: len(names & set(pair)))]


def _nearest(panels: dict[tuple[str, str], Panel], layout: go.Layout, title: Any) -> Panel:
    def distance(pair: tuple[str, str]) -> float:
        across, up = (_axis(layout, axis).domain or (0, 1) for axis in pair)
        return math.hypot(sum(across) / 2 - title.x, up[1] - title.y)

    return panels[min(panels, key=distance)]
