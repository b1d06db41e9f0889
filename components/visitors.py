"""Keeps each browser's workspaces on the server, so that a refresh loses nothing.

A browser is known by a random cookie that this server issued. A link never carries it.
"""

import secrets
import threading
import time
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from components.saved_work import folder_for, is_shared

IDLE_HOURS = 12
_SWEEP_SECONDS = 300
_COOKIE_SECONDS = 30 * 24 * 3600


@dataclass
class Visitor:
    token: str = field(default_factory=lambda: secrets.token_urlsafe(32))
    workspaces: list[Any] = field(default_factory=list)  # the first is open
    last_active: float = field(default_factory=time.time)


_visitors: dict[str, Visitor] = {}


def this_visitor() -> Visitor:
    token = st.session_state.get("visitor") or st.context.cookies.get(_cookie_name())
    visitor = _visitors.get(token or "")
    if visitor is None:
        visitor = Visitor(token) if token and _has_saved_work(token) else Visitor()
        _visitors[visitor.token] = visitor
        _start_sweeping()
    st.session_state["visitor"], visitor.last_active = visitor.token, time.time()
    return visitor


def remember_browser() -> None:
    cookie = (
        f"{_cookie_name()}={this_visitor().token}; Max-Age={_COOKIE_SECONDS}; SameSite=Strict; "
        "Path=/"
    )
    st.sidebar.html(f'<script>document.cookie = "{cookie}"</script>', unsafe_allow_javascript=True)


def warn_if_unsaved() -> None:
    """Home gives the cause."""
    if any(workspace.saving.fault for workspace in this_visitor().workspaces):
        st.sidebar.warning("Your work could not be saved. Home says why.")


def longest_idle_first() -> list[Visitor]:
    return sorted(_visitors.copy().values(), key=lambda visitor: visitor.last_active)


def running_jobs() -> int:
    return sum(
        len(workspace.running_jobs)
        for visitor in longest_idle_first()
        for workspace in visitor.workspaces
    )


def expire_idle(now: float) -> None:
    for visitor in longest_idle_first():
        workspaces = list(visitor.workspaces)
        if any(workspace.running_jobs for workspace in workspaces):
            visitor.last_active = now
        elif now - visitor.last_active > IDLE_HOURS * 3600:
            del _visitors[visitor.token]
            for workspace in workspaces:
                workspace.clear()


def _has_saved_work(token: str) -> bool:
    """On a shared server, its folder shows that an earlier run of Twofold issued the cookie."""
    folder = folder_for(token) if is_shared() else None
    return folder is not None and folder.path.is_dir()


def _cookie_name() -> str:
    """Browsers share cookies among a host's ports."""
    return f"twofold_{st.get_option('server.port')}"


@st.cache_resource(show_spinner=False)
def _start_sweeping() -> None:
    def sweep() -> None:
        while True:
            time.sleep(_SWEEP_SECONDS)
            expire_idle(time.time())

    threading.Thread(target=sweep, daemon=True).start()
