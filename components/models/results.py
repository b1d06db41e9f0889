"""A fitted model."""

import streamlit as st

from components import controls, display, questions
from components.workspace import current
from twofold.project.answers import ModelFit
from twofold.project.results import Results
from twofold.report.models import sections, wording
from twofold.report.section import Section


def show(results: Results, leader: ModelFit) -> None:
    fits = {fit.estimator: fit for fit in results.model_fits(leader.model.name)}
    name = controls.view(
        "Quote",
        "model estimator",
        list(fits),
        lambda estimator: wording.name_of(fits[estimator]),
        leader.estimator,
    )
    fit = fits[name]
    asked = [notice for notice in fit.inquiry.study.notices if notice.code == questions.ON_GAPS]
    notices = [notice for notice in (*results.errors, *results.warnings) if notice not in asked]
    display.section(sections.coefficients_section(results, fit), notices)
    questions.about_study(current(), fit.inquiry.study, run=True, codes=[questions.ON_GAPS])
    parts: dict[str, Section | None] = {
        "Tests": sections.terms_section(fit),
        "Adjusted risks" if fit.model.event else "Adjusted means": sections.adjusted_section(fit),
        "Survival curves": None,
        "Proportional hazards": sections.hazards_section(fit),
        "Would measuring more help?": sections.phases_section(fit),
        "Every estimator": sections.comparison_section(results, fit),
    }
    offered = [
        title for title in parts if parts[title] or (title == "Survival curves" and fit.model.time)
    ]
    if not offered:
        return
    for title, tab in zip(offered, display.tabs(offered, f"model {offered}"), strict=True):
        if tab.open:
            with tab:
                display.section(parts[title] or _curves(fit))


def _curves(fit: ModelFit) -> Section:
    label = fit.inquiry.study.label
    with st.container():
        column = controls.view(
            "By", "curves", sections.curve_columns(fit), lambda name: label(name or "")
        )
    return sections.survival_section(fit, column)
