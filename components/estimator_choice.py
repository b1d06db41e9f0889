"""Which estimators run, and which of them the headlines quote."""

from contextlib import suppress
from itertools import chain

import streamlit as st

from components import controls, display, estimate_settings
from components.workspace import Workspace
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import InputError
from twofold.project.estimator_choice import main_outcome, primary_among, recommendation
from twofold.project.estimator_families import families, presets
from twofold.study.study import Study

_OWN_CHOICE = "My own choice"


def primary(workspace: Workspace, study: Study) -> None:
    settings, (suited, reason) = workspace.analysis.analysis, recommendation(study)
    chosen = [name for name in settings.estimators if name in ESTIMATORS]
    automatic = primary_among(study, main_outcome(study), chosen) if chosen else None

    def save(name: str | None) -> None:
        estimate_settings.choose(workspace, {*chosen, name} if name else chosen, name)

    options: dict[str | None, str] = {
        None: f"Automatic: {ESTIMATORS[automatic].label}" if automatic else "Automatic"
    }
    for estimator in chain.from_iterable(families(chosen).values()):
        if study.cluster is not None or not estimator.needs_clusters:
            options[estimator.id] = (
                f"{estimator.label}, recommended" if estimator is suited else estimator.label
            )
    controls.select(
        "Primary estimator",
        controls.Binding("analysis.primary", settings.primary, save),
        options,
        width=520,
        help="Headlines and the report's summary quote it. Choose before you see the answers.",
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        st.caption(display.plain(f"Recommended: {suited.label}. {reason}"), width="content")
        if (settings.primary or automatic) != suited.id:
            st.button("Use it", on_click=save, args=(suited.id,))


def estimators(workspace: Workspace) -> None:
    """A preset or the primary estimator, with each family folded away below."""
    study, chosen = None, workspace.analysis.analysis.estimators
    with suppress(InputError):
        study = workspace.study()
    left, right = st.columns(2)
    if study is not None and study.outcomes:
        with left:
            _preset(workspace, study)
        with right:
            primary(workspace, study)
    with st.expander("Choose estimators one by one"):
        for family, members in families(chosen).items():
            st.markdown(f"**{family.name}.** {family.explanation}")
            estimate_settings.estimators(workspace, [name.id for name in members])


def _preset(workspace: Workspace, study: Study) -> None:
    settings, offered = workspace.analysis.analysis, presets(study)
    chosen = set(settings.estimators)
    now = next((name for name, members in offered.items() if members == chosen), _OWN_CHOICE)

    def save(name: str) -> None:
        estimate_settings.choose(workspace, offered.get(name, chosen), settings.primary)

    controls.select(
        "Estimators", controls.Binding("preset", now, save), {name: name for name in offered}
    )
    st.caption(
        ", ".join(
            estimator.abbreviation for estimator in ESTIMATORS.values() if estimator.id in chosen
        )
    )
