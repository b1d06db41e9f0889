"""Lines, points, bars and tiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex

from twofold.report.figures.printed.style import POINTS, colour, line_style, marker_style, words
from twofold.report.figures.theme import SERIES


class Panel:
    """One pair of axes. Text values are categories, placed in the order that they are met."""

    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.categories: dict[str, dict[str, int]] = {"x": {}, "y": {}}
        self.legend: list[tuple[Any, str]] = []

    def places(self, side: str, values: Sequence[Any]) -> np.ndarray:
        known = self.categories[side]
        return np.array(
            [
                known.setdefault(value, len(known)) if isinstance(value, str) else value
                for value in values
            ],
            float,
        )

    def draw(self, traces: Sequence[Any], bar_mode: str | None) -> None:
        bars = [trace for trace in traces if trace.type == "bar"]
        stacked: dict[float, float] = {}
        for number, trace in enumerate(traces):
            usual = SERIES[number % len(SERIES)]
            if trace.type == "scatter":
                handle = self._scatter(trace, usual)
            elif trace.type == "bar":
                order = sum(earlier.type == "bar" for earlier in traces[:number])
                side_by_side = (order, len(bars)) if bar_mode in (None, "group") else (0, 1)
                below = stacked if bar_mode == "stack" else {}
                handle = self._bars(trace, usual, *side_by_side, below)
            elif trace.type == "heatmap":
                self._tiles(trace)
                continue
            else:
                raise NotImplementedError(f"A {trace.type} trace cannot be printed.")
            if handle is not None and trace.name and trace.showlegend is not False:
                self.legend.append((handle, words(trace.name)))

    def _points(self, trace: Any) -> tuple[np.ndarray, np.ndarray]:
        count = max(len(values) for values in (trace.x, trace.y, ()) if values is not None)
        x, y = (
            (trace[f"{side}0"] or 0) + np.arange(count, dtype=float)
            if trace[side] is None
            else self.places(side, trace[side])
            for side in "xy"
        )
        return x, y

    def _scatter(self, trace: Any, usual: str) -> Any:
        axes = self.axes
        x, y = self._points(trace)
        mode = trace.mode or "lines+markers"
        own = (given for given in (trace.marker.color, trace.line.color) if isinstance(given, str))
        usual = next(own, usual)
        handle: Any = None
        if not len(x):
            return None
        if trace.fill in ("toself", "tozeroy"):
            face = colour(trace.fillcolor) if trace.fillcolor else (*colour(usual)[:3], 0.3)
            if trace.fill == "toself":
                (handle,) = axes.fill(x, y, color=face, linewidth=0)
            else:
                handle = axes.fill_between(x, 0, y, color=face, linewidth=0)
        if "lines" in mode:
            style = line_style(trace.line, usual)
            (line,) = axes.plot(x, y, alpha=trace.opacity, **style)
            handle = handle if trace.line.width == 0 else line
        for error, centre, draw, other in (
            (trace.error_x, x, axes.hlines, y),
            (trace.error_y, y, axes.vlines, x),
        ):
            if error.array is not None:
                above = np.array(error.array, float)
                below = above if error.arrayminus is None else np.array(error.arrayminus, float)
                width = POINTS * (error.thickness or 2)
                draw(other, centre - below, centre + above, [colour(error.color, usual)], lw=width)
        if "markers" in mode:
            handle = axes.scatter(x, y, zorder=3, **marker_style(trace.marker, usual))
        if "text" in mode and trace.text is not None:
            self._name_points(trace, x, y)
        return handle

    def _name_points(self, trace: Any, x: np.ndarray, y: np.ndarray) -> None:
        where = trace.textposition if isinstance(trace.textposition, str) else ""
        right, up = ("right" in where) - ("left" in where), ("top" in where) - ("bottom" in where)
        texts = [trace.text] * len(x) if isinstance(trace.text, str) else trace.text
        for text, *point in zip(texts, x, y, strict=False):
            self.axes.annotate(
                words(text),
                (point[0], point[1]),
                (4 * right, 4 * up),
                textcoords="offset points",
                ha=("center", "left", "right")[right],
                va=("center", "bottom", "top")[up],
            )

    def _bars(
        self, trace: Any, usual: str, order: int, count: int, below: dict[float, float]
    ) -> Any:
        lying = trace.orientation == "h"
        x, y = self._points(trace)
        place, length = (y, x) if lying else (x, y)
        if not len(place):
            return None
        gaps = np.diff(np.unique(place))
        room = 0.8 * (gaps.min() if len(gaps) else 1) / count
        width = room if trace.width is None else np.array(trace.width, float)
        start = (
            [below.get(position, 0.0) for position in place] if trace.base is None else trace.base
        )
        below.update(zip(place, np.add(start, length), strict=True))
        given = trace.marker.color
        faces = [
            colour(value, usual) for value in ([given] if isinstance(given, str | None) else given)
        ]
        draw = self.axes.barh if lying else self.axes.bar
        bars = draw(place + (order - (count - 1) / 2) * width, length, width, start, color=faces)
        if trace.text is not None and trace.textposition != "none":
            texts = [trace.text] * len(bars) if isinstance(trace.text, str) else trace.text
            is_inside = trace.textposition == "inside"
            self.axes.bar_label(
                bars, [*map(words, texts)], label_type="center" if is_inside else "edge", fontsize=6
            )
        return bars

    def _tiles(self, trace: Any) -> None:
        z = np.array(trace.z, float)
        x, y = (
            np.arange(size) if trace[side] is None else self.places(side, trace[side])
            for side, size in zip("xy", z.shape[::-1], strict=True)
        )
        stops = trace.colorscale or ((0, "#FFFFFF"), (1, SERIES[0]))
        scale = LinearSegmentedColormap.from_list(
            "", [(k, to_hex(colour(shade))) for k, shade in stops]
        )
        tiles = self.axes.pcolormesh(
            _edges(x),
            _edges(y),
            np.ma.masked_invalid(z),
            cmap=scale,
            vmin=trace.zmin,
            vmax=trace.zmax,
            edgecolors="white" if trace.xgap else "face",
            linewidth=0.5,
        )
        if trace.showscale is not False:
            bar = self.axes.figure.colorbar(tiles, ax=self.axes, shrink=0.6)
            bar.set_label(words(trace.colorbar.title.text))
        if trace.texttemplate:
            for (row, column), value in np.ndenumerate(z if trace.text is None else trace.text):
                told = f"{value:.6g}" if isinstance(value, float) else words(value)
                self.axes.text(x[column], y[row], told, ha="center", va="center", fontsize=6)


def _edges(centres: np.ndarray) -> np.ndarray:
    halves = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    return np.r_[centres[0] - halves[0], centres + np.r_[halves, halves[-1]][: len(centres)]]
