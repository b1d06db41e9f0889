"""What drives the outcome and response? Did the sampler converge?"""

import streamlit as st

from components import controls, display, needs, remedies, router
from components.workspace import current
from twofold.analysis import findings, imputed_values, summaries
from twofold.analysis.estimators import ESTIMATORS
from twofold.analysis.methods.error_model import describe_errors
from twofold.analysis.wording import capitalised, quantity
from twofold.figures import models
from twofold.models.importance import Importance

MEASURES = {False: "Effect on the prediction", True: "Share of the splits"}


def show_model(kind: str, found: tuple[Importance, ...], is_chance: bool, axis: str) -> None:
    subject = study.label(outcome.name) if kind == "outcome" else kind
    display.finding(findings.importance_finding(study, found, subject))
    left, right = st.columns(2, gap="large")
    with left:
        by_splits = controls.view("Measure", f"{kind} measure", [False, True], MEASURES.__getitem__)
        plot = models.importance_plot(study, found, colour, is_chance, by_splits)
        display.figure(plot, f"The importance of the {kind} model's predictors")
        st.caption(f"Up to {models.MOST_PREDICTORS} predictors, with 90% intervals.")
    with right:
        by_name = {each.name: each for each in found}
        chosen = by_name[controls.view("Partial dependence on", kind, list(by_name), study.label)]
        plot = models.dependence_plot(study, chosen, colour, is_chance, axis)
        display.figure(plot, f"The {kind} model's partial dependence")
        st.caption(
            "The average prediction if everyone had this value, with a 90% interval. A predictor's "
            "effect is how much this varies over Phase I. Related predictors share their credit, "
            "and none of it shows cause."
            + f" {chosen.levels_left_out} rarer levels are not shown."
            * bool(chosen.levels_left_out)
        )
    table = summaries.importance_table(study, found, 100 if is_chance else 1)
    display.table(table, f"{kind}_importance")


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
        name = controls.view("Estimator", "model", list(fits), describe, "mi-bart")
if not fits:
    needs.estimator(workspace, results, "mi-bart", "This screen looks inside a model such as")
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
    if fit.trace is not None:
        display.finding(findings.convergence_finding(fit.trace))
        display.figure(models.trace_plot(study, outcome, fit.trace), "Each chain's trace")
    st.caption(
        "The overall estimate under each draw of the model. Chains that overlap have an R-hat "
        "near 1. The Monte Carlo error is how much the estimate varies with the seed: unless you "
        "set the run's length, Twofold samples until it is under a tenth of the standard error. "
        "The band is narrower than the confidence interval, which adds the sampling error of "
        "Phase I."
    )
    convergence = summaries.convergence_table(results, outcome)
    decimals = {"R-hat": 3, "Effective draws": 0, "Monte Carlo error ÷ SE": 3}
    display.table(convergence, "convergence", None, decimals)
    remedies.buttons(workspace, results)
with imputed_tab:
    if fit.imputations is None:
        st.info(f"{ESTIMATORS[name].abbreviation} imputes nothing: choose MI-BART.")
    else:
        mean = fit.imputations.imputed_mean(study.reference_weight)
        display.finding(findings.imputation_finding(study, outcome, mean))
        shares = imputed_values.comparison_table(study, outcome, fit.imputations)
        plot = models.imputation_plot(shares, study.label(outcome.name), colour)
        display.figure(plot, "The observed and imputed distributions")
        st.caption(
            f"{display.plain(describe_errors(study, outcome))} The two should differ as far as the "
            "measured and the rest differ on the covariates."
        )
        display.table(shares, "observed_and_imputed")
