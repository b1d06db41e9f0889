"""Group effects with design-correct intervals."""

import streamlit as st

from components import display, needs, progress, router
from components.multilevel import setup
from components.multilevel.results import show
from components.workspace import current
from twofold.notices import InputError
from twofold.report.multilevel.adjusted_fit import adjusted_fit

router.enter()
workspace = current()
needs.heading(workspace, "Multilevel")
needs.table(workspace)
try:
    study = workspace.study()
except InputError as error:
    needs.explain(workspace, error, "multilevel")
    st.stop()

is_chosen = setup.ID in workspace.analysis.analysis.estimators
with st.container(horizontal=True):
    outcome = needs.outcome(study)
    if is_chosen:
        setup.adjustment(workspace)
with st.container():
    if not is_chosen:
        st.markdown(
            "A multilevel model gives every group an effect of its own, and steadies the small "
            "ones by borrowing from the rest. This one is logistic for a yes-or-no outcome and "
            "linear for a number. It uses the survey weights, and its intervals allow for the "
            "strata and clusters."
        )
    else:
        progress.compute_now(workspace, "adjustment", setup.fitted_steps(workspace))
        if (results := needs.results_or_reason(workspace, "multilevel")) is not None:
            if (model := adjusted_fit(results, outcome)) is not None:
                show(model, (*results.errors, *results.warnings))
            else:
                display.notices(results.errors)

st.subheader("Model", anchor=False)
setup.effects(workspace, study)
setup.options(workspace, study)
setup.run_button(workspace)
