"""Plotly's colours, symbols and text, in Matplotlib's terms."""

import html
import re
from collections.abc import Mapping
from typing import Any

from matplotlib.colors import to_rgba

WIDTH_PIXELS, WIDTH_INCHES = 760, 6.25  # a page's text is this wide
POINTS = 72 * WIDTH_INCHES / WIDTH_PIXELS  # in a pixel
INK = "#1C1F24"
_SYMBOLS = {
    "circle": "o",
    "square": "s",
    "diamond": "D",
    "triangle-up": "^",
    "triangle-down": "v",
    "x": "X",
    "cross": "P",
    "star": "*",
    "line-ns": "|",
    "line-ew": "_",
    "triangle-left": "<",
    "triangle-right": ">",
}
_DASHES = {"dash": "--", "longdash": "--", "dot": ":", "dashdot": "-.", "longdashdot": "-."}
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def colour(value: str | None, usual: str = INK) -> tuple[float, float, float, float]:
    if not (value or "").startswith("rgb"):
        return to_rgba(value or usual)
    red, green, blue, *opacity = map(float, re.findall(r"[\d.]+", str(value)))
    return red / 255, green / 255, blue / 255, opacity[0] if opacity else 1.0


def words(markup: object) -> str:
    """Users' text comes escaped, so every tag is Plotly's."""
    lines = re.sub(r"<[^>]*>", "", str("" if markup is None else markup).replace("<br>", "\n"))
    return _CONTROLS.sub(" ", html.unescape(lines))


def line_style(line: Any, usual: str = INK) -> dict[str, Any]:
    return {
        "color": colour(line.color, usual),
        "linewidth": POINTS * (2 if line.width is None else line.width),
        "linestyle": _DASHES.get(line.dash, "-"),
    }


def marker_style(marker: Any, usual: str) -> Mapping[str, Any]:
    """For `Axes.scatter`. A colour, size or symbol can be given for each point."""
    symbol = marker.symbol if isinstance(marker.symbol, str) else "circle"
    shape = _SYMBOLS.get(symbol.removesuffix("-open"), "o")
    given = marker.color
    colours = [
        colour(value, usual) for value in ([given] if isinstance(given, str | None) else given)
    ]
    sizes = [marker.size or 6] if isinstance(marker.size, int | float | None) else marker.size
    style = {"marker": shape, "s": [(0.85 * POINTS * size) ** 2 for size in sizes]}
    if shape in "|_":
        return {**style, "color": colours, "linewidths": 1.2}
    is_open = symbol.endswith("-open")
    face = "none" if is_open else colours
    return {**style, "facecolors": face, "edgecolors": colours, "linewidths": 1 if is_open else 0.3}
