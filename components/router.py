"""Navigation, and what surrounds every screen."""

import logging
import threading
from contextvars import ContextVar
from pathlib import Path

import streamlit as st

from components import server, uploads, visitors

ROOT = Path(__file__).parents[1]
FAULT = (
    "Twofold met a fault of its own. Your files and choices are kept. The details are in the "
    "terminal where Twofold runs; please report them."
)
_SCREENS = {
    "": [("home", "Home", "home")],
    "Prepare": [("data", "Data", "table"), ("design", "Design", "tune")],
    "Estimate": [
        ("estimates", "Estimates", "align_horizontal_center"),
        ("models", "Models", "function"),
        ("balance", "Balance", "balance"),
        ("weights", "Weights", "weight"),
        ("trees", "Trees", "account_tree"),
        ("importance", "Importance", "leaderboard"),
    ],
    "Small groups": [
        ("poststratify", "Poststratify", "grid_on"),
        ("multilevel", "Multilevel", "stacked_line_chart"),
    ],
    "Plan": [
        ("phase2_sample", "Phase II sample", "person_search"),
        ("split_questionnaire", "Split questionnaire", "call_split"),
    ],
    "Learn": [("simulation_lab", "Simulation lab", "science")],
    "Share": [("report", "Report", "description")],
}
# Drawn here, because Streamlit fetches a named icon from the internet.
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">'
    '<circle cx="16" cy="16" r="15" fill="#0072B2"/><circle cx="20" cy="20" r="7" fill="#E69F00"/>'
    "</svg>"
)
_routing = ContextVar("routing", default=False)


def path(screen: str) -> str:
    return f"pages/{screen}.py"


def run() -> None:
    st.set_page_config(layout="wide", page_icon=_ICON)
    sections = {
        section: [
            st.Page(
                path(screen),
                title=title,
                icon=f":material/{icon}:",
                default=screen == "home",
            )
            for screen, title, icon in screens
        ]
        for section, screens in _SCREENS.items()
    }
    page = st.navigation(sections, expanded=True)
    st.set_page_config(page_title=f"{page.title} · Twofold")
    server.confine()  # for `streamlit run`; `twofold` has done it already
    visitors.remember_browser()
    visitors.warn_if_unsaved()
    uploads.release_unused()
    token = _routing.set(True)
    try:
        page.run()
    except Exception:
        logging.getLogger("twofold").exception("The %s screen failed", page.title)
        st.error(FAULT)
    finally:
        _routing.reset(token)
        _tidy_up()


def enter() -> None:
    """Call first on every screen.

    Until someone has run `st.navigation`, Streamlit runs a linked screen without `app.py`.
    """
    if not _routing.get():
        run()
        st.stop()


def _tidy_up() -> None:
    """The engine takes a moment to import, so this comes once the page is drawn."""
    from components import memory

    _warm_up()
    memory.relieve()


@st.cache_resource(show_spinner=False)
def _warm_up() -> None:
    from components import workers

    threading.Thread(target=workers.warm_up, daemon=True).start()
