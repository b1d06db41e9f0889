"""What is the answer, by each method, overall and by group?"""

from functools import partial

import streamlit as st

from components import (
    controls,
    display,
    downloads,
    estimate_settings,
    estimator_choice,
    needs,
    progress,
    publication,
    questions,
    remedies,
    router,
    tipping_point,
)
from components.workspace import current
from twofold.estimators.bart_models.error_model import describe_errors
from twofold.estimators.registry import ESTIMATORS
from twofold.notices import counted, listing
from twofold.project.results import Results
from twofold.report.design import scope_finding
from twofold.report.estimates import (
    ESTIMATE_TERMS,
    categories_table,
    estimates_section,
)
from twofold.report.models.chapters import model_notices
from twofold.report.views import View, leading_estimator, view_name, views


def show_notices(results: Results) -> None:
    """Open questions are shown apart, and the models' warnings on their own screen."""
    of_models = model_notices(results)
    elsewhere = {*questions.asked_in(results.warnings), *of_models}
    display.notices(
        notice for notice in (*results.errors, *results.warnings) if notice not in elsewhere
    )
    if count := sum(notice.level == "warning" for notice in of_models):
        display.link("models", f"See {counted(count, 'warning')} on the Models screen")


def show_estimates(results: Results) -> None:
    with st.container(horizontal=True):
        outcome = needs.outcome(results.study)
        offered = views(results, outcome)
        if offered:
            view = controls.view("Show", "view", offered, partial(view_name, results.study))
    if not offered:
        display.notices((*results.errors, *results.warnings))
        return
    section = estimates_section(results, outcome, view)
    display.finding(section.finding)
    if (analysis := results.study.analysis).subpopulation or analysis.phase2.out_of_scope:
        st.markdown(display.plain(scope_finding(results.study)))
    display.figure_of(section)
    if section.remarks:
        st.markdown("**Why they differ**")
        display.remarks(section)
    screens = {ESTIMATORS[name].screen for name in results.fits_of(outcome.name)}
    for screen in sorted(screens - {"estimates"}):
        display.link(screen, f"Groups, model and checks are on the {screen.title()} screen")
    modelled = [
        name
        for name, fit in results.fits_of(outcome.name).items()
        if fit.trace and ESTIMATORS[name].models_outcome
    ]
    if modelled and not outcome.is_binary:
        whose = listing(ESTIMATORS[name].abbreviation for name in modelled)
        st.caption(display.plain(f"{whose}: {describe_errors(results.study, outcome)}"))
        if any(ESTIMATORS[name].imputes for name in modelled):
            display.link(
                "importance", "Compare observed and imputed values on the Importance screen"
            )
    questions.about_study(current(), results.study, run=True)
    show_notices(results)
    remedies.buttons(current(), results)
    display.table_of(section)
    if outcome.family is not None:
        leader = leading_estimator(results, outcome, view)
        st.markdown(f"**Every category, by {ESTIMATORS[leader].abbreviation}**")
        every = categories_table(results, outcome, view, leader)
        display.table(every, "categories", ESTIMATE_TERMS)
    publication.tables(results, outcome, view)
    if view == View():
        tipping_point.draw(current(), results, outcome)


router.enter()
workspace = current()
needs.heading(workspace, "Estimates")
table = needs.table(workspace)

with st.container():
    if (results := needs.results_or_reason(workspace, "estimates")) is not None:
        if workspace.roles_are_guesses:
            st.warning("The columns' roles are still guesses.")
            display.link("design", "Check them on the Design screen")
        if needs.has_outcome(results.study):
            show_estimates(results)

st.subheader("What to estimate", anchor=False)
estimator_choice.estimators(workspace)
controls.crossings("Break down by", "analysis.by", table, "They also enter the imputation model.")
with st.container(horizontal=True):
    controls.checkbox("Totals", controls.setting("analysis.totals"))
    controls.checkbox("Differences between groups", controls.setting("analysis.differences"))
estimate_settings.more_estimands(workspace, table)
publication.settings(workspace)
with st.expander("Advanced settings"):
    estimate_settings.advanced()
with st.container(horizontal=True, vertical_alignment="center"):
    progress.run_button(workspace)
    downloads.analysis_file(workspace)
