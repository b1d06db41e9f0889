"""MRP and embedded MRP, with chosen poststratifiers."""

import streamlit as st

from components import display, files, needs, progress, router
from components.mrp import before_fitting, setup
from components.mrp.results import show
from components.workspace import current
from twofold.notices import InputError
from twofold.report.mrp.fits import mrp_fits

router.enter()
workspace = current()
needs.heading(workspace, "Poststratify")
needs.table(workspace)
try:
    study = workspace.study()
except InputError as error:
    if needs.is_about_population(workspace, error):
        files.population_card(workspace)
    needs.explain(workspace, error, "poststratify")
    st.stop()

settings, outcome = workspace.analysis.poststratify, needs.outcome(study)
with st.container():
    results = needs.results_or_reason(workspace, "poststratify") if settings.known else None
    if results is not None and (fits := mrp_fits(results, outcome)):
        show(workspace, results, outcome, fits)
    elif results is not None:
        display.notices(results.errors)
    else:
        st.markdown(
            "Multilevel regression and poststratification (MRP) models the outcome in every cell "
            "of a few columns, and weights the cells by their counts in the population. It "
            "steadies the estimates of small groups. Embedded MRP also uses columns that only the "
            "sample has."
        )

st.subheader("Population and poststratifiers", anchor=False)
setup.population(workspace, study)
setup.poststratifiers(workspace, study)
if not settings.known:
    st.info("Choose at least one poststratifier that is known in the population.")
    st.stop()
before_fitting.before_fitting(workspace, study, outcome)

st.subheader("Model and estimators", anchor=False)
setup.model(workspace, study)
setup.estimators(workspace)
progress.run_button(workspace, with_reason=True)
