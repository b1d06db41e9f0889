"""The multilevel model's coefficients, groups, adjustments and sampler."""

from collections.abc import Callable

import streamlit as st

from components import controls, display
from twofold.notices import Notice
from twofold.report.multilevel import sections
from twofold.report.multilevel.adjusted_fit import AdjustedFit


def show(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    parts: dict[str, Callable[[AdjustedFit, tuple[Notice, ...]], None]] = {
        "Coefficients": _coefficients
    }
    if model.fit.terms:
        means = "Group prevalence" if model.fit.is_logistic else "Group means"
        parts = {"Group effects": _effects, means: _means, **parts}
    if model.fit.positions("standardised mean"):
        parts["Standardised"] = _standardised
    if model.fit.slopes:
        parts["Varying slopes"] = _slopes
    parts |= {"Adjustments compared": _adjustments, "Sampler": _sampler}
    for tab, draw in zip(display.tabs(list(parts), "multilevel"), parts.values(), strict=True):
        if tab.open:
            with tab:
                draw(model, notices)


def _term(model: AdjustedFit) -> tuple[str, ...]:
    return controls.view("Grouping", "grouping", model.fit.terms, model.term_name)


def _coefficients(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    display.section(sections.coefficients_section(model), notices)
    if model.fit.positions("sd") and not model.fit.terms:
        display.section(sections.variance_section(model))


def _effects(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    effects = sections.effects_section(model, _term(model))
    display.finding(effects.finding)
    display.figure_of(effects)
    display.notices(notices)
    display.table_of(sections.variance_section(model))
    display.table_of(effects)


def _means(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    display.section(sections.means_section(model, _term(model)), notices)


def _standardised(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    offered = [
        term for term in model.fit.terms if model.fit.positions("standardised mean", columns=term)
    ]
    columns = controls.view("Grouping", "grouping", offered, model.term_name)
    display.section(sections.standardised_section(model, columns), notices)


def _slopes(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    columns = controls.view("Show the", "slopes", model.fit.slopes, model.slope_name)
    display.section(sections.slopes_section(model, columns), notices)


def _adjustments(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    def describe(columns: tuple[str, ...]) -> str:
        return f"Effects of {model.term_name(columns)}" if columns else "Coefficients and SDs"

    fit = model.fit
    columns = controls.view("Parameters", "compared", [(), *fit.terms], describe)
    positions = fit.positions("coefficient", "sd")
    if columns:
        positions = model.by_size(fit.positions("effect", columns=columns))
    display.section(sections.adjustments_section(model, positions), notices)
    if fit.refits is None:
        st.caption("To add Refit, choose it under Intervals.")


def _sampler(model: AdjustedFit, notices: tuple[Notice, ...]) -> None:
    display.section(sections.sampler_section(model), notices)
