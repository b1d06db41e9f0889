"""What drives the outcome and response? Did the sampler converge?"""

import streamlit as st

from components import controls, display, needs, remedies, router
from components.workspace import current
from twofold.estimators.common.fits import Importance
from twofold.estimators.registry import ESTIMATORS, USUAL_IMPUTATION
from twofold.report.bart_models import (
    convergence_section,
    importance_section,
    imputation_section,
)
from twofold.report.figures import bart_models
from twofold.report.wording import capitalised, quantity

MEASURES = {False: "Effect on the prediction", True: "Share of the splits"}


def show_model(kind: str, found: tuple[Importance, ...], is_chance: bool, axis: str) -> None:
    finding, (left, right) = st.container(), st.columns(2, gap="large")
    with left:
        by_splits = controls.view("Measure", f"{kind} measure", [False, True], MEASURES.__getitem__)
        section = importance_section(study, ESTIMATORS[name], kind, found, is_chance, by_splits)
        display.figure_of(section)
    with finding:
        display.finding(section.finding)
    with right:
        by_name = {predictor.name: predictor for predictor in found}
        chosen = by_name[controls.view("Partial dependence on", kind, list(by_name), study.label)]
        plot = bart_models.dependence_plot(study, chosen, colour, is_chance, axis)
        display.figure(plot, f"The {kind} model's partial dependence")
        left_out = chosen.levels_left_out
        rest = f" {left_out} rarer levels are not shown." if left_out else ""
        st.caption(
            "The average prediction if everyone had this value, with a 90% interval. A predictor's "
            "effect is how much this varies over Phase I. Related predictors share their credit, "
            f"and none of it shows cause.{rest}"
        )
    display.table_of(section)


router.enter()
workspace = current()
needs.heading(workspace, "Importance")
results = needs.results(workspace)
study = results.study
outcome = needs.phase2_outcome(study)
with st.container():
    fits = {name: fit for name, fit in results.fits_of(outcome.name).items() if fit.trace}
    if fits:
        describe = {name: ESTIMATORS[name].label for name in fits}.__getitem__
        name = controls.view("Estimator", "model", list(fits), describe, USUAL_IMPUTATION.id)
if not fits:
    needs.estimator(
        workspace, results, USUAL_IMPUTATION.id, "This screen looks inside a model such as"
    )
fit, colour = fits[name], ESTIMATORS[name].colour

outcome_tab, response_tab, convergence_tab, imputed_tab = st.tabs(
    ["Outcome model", "Response model", "Convergence", "Observed and imputed"], key="model_tab"
)
with outcome_tab:
    if fit.outcome_importance:
        axis = capitalised(quantity(study, outcome))
        if fit.model_note:
            st.caption(display.plain(fit.model_note))
        if outcome.family is not None:
            axis = "Chance"
        show_model("outcome", fit.outcome_importance, outcome.is_binary, axis)
    elif fit.weights is not None:
        st.info("Weighting has no outcome model: see the Response model tab, or choose MI-BART.")
    else:
        st.info("The model has no predictors.")
with response_tab:
    if fit.response_importance:
        show_model("response", fit.response_importance, True, "Chance of being measured")
    else:
        st.info(
            "There is no response model to show: everyone invited was measured, there are no "
            "predictors, or the Phase II adjustment is switched off."
        )
with convergence_tab:
    display.section(convergence_section(results, outcome, fit.trace))
    remedies.buttons(workspace, results)
with imputed_tab:
    if fit.imputations is None:
        st.info(f"{ESTIMATORS[name].abbreviation} imputes nothing: choose MI-BART.")
    else:
        display.section(imputation_section(study, outcome, ESTIMATORS[name], fit.imputations))
