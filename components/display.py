"""Text, notices, figures and tables on the page. Users' text always stays text."""

import hashlib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Literal, TypeVar

import pandas as pd
import plotly.graph_objects as go
import streamlit as st
from streamlit.delta_generator import DeltaGenerator
from streamlit.elements.lib.mutable_tab_container import TabContainer

from components import delivery, router
from components.workspace import current
from twofold.io.export import to_csv
from twofold.notices import Notice, counted
from twofold.report.messages import on_screen
from twofold.report.section import Section
from twofold.report.wording import column_decimals, p_cell

Item = TypeVar("Item")
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Streamlit makes links, emoji and arrows out of text even after Markdown's escapes.
_STILL_ACTIVE = re.compile(r"(:(?=\S)|@|www(?=\.)|[-<>~](?=[->=]))", re.IGNORECASE)
_WORD_JOINER = "\u2060"
_WARNINGS_IN_VIEW = 3
_IMAGES: dict[Literal["png", "svg"], str] = {"png": "Figure as PNG (300 dpi)", "svg": "As SVG"}
_ROW_PIXELS, _MOST_ROWS = 35, 14


def plain(text: str) -> str:
    """Text that Markdown shows as it is."""
    inert = _STILL_ACTIVE.sub(rf"\1{_WORD_JOINER}", " ".join(text.split()))
    return _PUNCTUATION.sub(r"\\\g<0>", inert)


def finding(sentence: str) -> None:
    st.markdown(f"**{plain(sentence)}**")


def link(screen: str, label: str) -> None:
    st.page_link(router.path(screen), label=label, icon=":material/arrow_forward:")


def notice(item: Notice) -> None:
    show = {"error": st.error, "warning": st.warning, "note": st.info}[item.level]
    show(worded(item))


def notices(items: Iterable[Notice], notes_in_view: bool = False) -> None:
    """Errors and the first warnings in view; the rest folded away, and counted."""
    items = list(items)
    errors, warnings, notes = (
        [item for item in items if item.level == level] for level in ("error", "warning", "note")
    )
    open_notes = _WARNINGS_IN_VIEW if notes_in_view else 0
    for item in (*errors, *warnings[:_WARNINGS_IN_VIEW], *notes[:open_notes]):
        notice(item)
    _fold(warnings[_WARNINGS_IN_VIEW:], "more warning")
    _fold(notes[open_notes:], "more note" if notes_in_view else "note")


def _fold(items: Sequence[Notice], noun: str) -> None:
    if items:
        with st.expander(counted(len(items), noun)):
            st.markdown("\n".join(f"- {worded(item)}" for item in items))


def worded(item: Notice) -> str:
    return plain(on_screen(item.message, current().labels))


def tabs(labels: list[str], key: str) -> Sequence[TabContainer]:
    """Draw only the one that is `open`: a click on another runs the screen again."""
    return st.tabs(labels, key=f"tab {key}", on_change="rerun")


def in_grid(items: Iterable[Item], across: int) -> Iterator[tuple[Item, DeltaGenerator]]:
    """Each item with a cell to draw it in, row by row."""
    for position, item in enumerate(items):
        if position % across == 0:
            cells = st.columns(across)
        yield item, cells[position % across]


def section(part: Section, warnings: Iterable[Notice] = ()) -> None:
    """The finding, then the figure, then any warnings, then the table."""
    if part.finding:
        finding(part.finding)
    figure_of(part)
    remarks(part)
    notices(warnings)
    table_of(part)


def remarks(part: Section) -> None:
    if part.remarks:
        st.markdown("\n".join(f"- {plain(remark)}" for remark in part.remarks))


def figure_of(part: Section) -> None:
    if part.draw is not None:
        figure(part.draw(), f"{part.title}. {part.finding}".strip(), part.name)
        if part.caption:
            st.caption(plain(part.caption))


def table_of(part: Section) -> None:
    if len(part.table):
        table(part.table, part.name, part.explanations, part.decimals)


def figure(plot: go.Figure, description: str, key: str = "figure") -> None:
    config = {"displaylogo": False, "modeBarButtonsToRemove": ["select2d", "lasso2d", "toImage"]}
    if plot.layout.width:
        # Streamlit would squeeze a figure that is wider than the page; this one scrolls.
        st.html(
            f"<style>.st-key-wide_{key} {{overflow: auto hidden}} "
            f".st-key-wide_{key} > div {{min-width: {plot.layout.width}px}}</style>"
        )
        with st.container(key=f"wide_{key}"):
            st.plotly_chart(plot, width=plot.layout.width, key=key, config=config, alt=description)
    else:
        st.plotly_chart(plot, config=config, alt=description)
    figure_downloads(plot, key)


def figure_downloads(plot: go.Figure, name: str) -> None:
    """For print: on white whatever the screen's theme, and whole however wide or tall."""
    digest = hashlib.sha256(plot.to_json().encode()).hexdigest()
    with st.container(horizontal=True, horizontal_alignment="right"):
        for kind, label in _IMAGES.items():
            st.download_button(
                label,
                partial(_image, plot, name or "figure", kind),
                f"{name or 'figure'}.{kind}",
                delivery.media_type(f"figure.{kind}"),
                key=f"{kind} {name} {digest}",
                on_click="ignore",
                type="tertiary",
                icon=":material/download:",
            )


def _image(plot: go.Figure, name: str, kind: Literal["png", "svg"]) -> bytes:
    from twofold.report.figures.printed.images import image  # Matplotlib is slow to import

    return delivery.kept(image(plot, kind), f"{name}.{kind}")


def table(
    frame: pd.DataFrame,
    name: str,
    explanations: Mapping[str, str] | None = None,
    decimals: Mapping[str, int] | None = None,
) -> None:
    """Rounded on the page; the download has every digit."""
    config, whole = {}, frame
    for column in frame.columns:
        explanation = (explanations or {}).get(column)
        if column == "p" and frame.p.dtype.kind == "f":
            frame = frame.assign(p=frame.p.map(p_cell))
            config[column] = st.column_config.TextColumn(help=explanation, alignment="right")
        elif frame[column].dtype.kind == "f":
            digits = (decimals or {}).get(column, column_decimals(frame, column))
            config[column] = st.column_config.NumberColumn(format=f"%,.{digits}f", help=explanation)
        elif frame[column].dtype.kind == "i" and column != "Row":
            config[column] = st.column_config.NumberColumn(format="%,d", help=explanation)
        elif explanation:
            config[column] = st.column_config.Column(help=explanation)
    st.dataframe(
        frame,
        key=f"table {name}",
        hide_index=True,
        column_config=config,
        placeholder="",
        height=_ROW_PIXELS * (min(len(frame), _MOST_ROWS) + 1) + 3,
    )
    download(whole, name)


def download(frame: pd.DataFrame, name: str, label: str = "Download this table") -> None:
    st.download_button(
        label,
        lambda: delivery.kept(to_csv(frame), f"{name}.csv"),
        f"{name}.csv",
        delivery.media_type(f"{name}.csv"),
        key=f"download {name}",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
    )
