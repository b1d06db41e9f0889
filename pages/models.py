"""What is associated with what, and how good is the cheap measure?"""

import streamlit as st

from components import controls, display, needs, progress, router
from components.models import accuracy, setup
from components.models import results as fitted
from components.models.entries import Entry
from components.workspace import current
from twofold.report.models.sections import leading_fit

router.enter()
workspace = current()
needs.heading(workspace, "Models")
needs.table(workspace)
models, checks = workspace.analysis.models, workspace.analysis.accuracy

with st.container():
    results = needs.results_or_reason(workspace, "models") if models or checks else None
of_models, of_accuracy = display.tabs(
    ["Regression and survival", "Accuracy of a cheap measure"], "models"
)

if of_models.open:
    with of_models:
        if models:
            positions = list(range(len(models)))
            position = controls.view("Model", "model", positions, lambda k: models[k].title)
            with st.container():
                fit = results and leading_fit(results, models[position].title)
                if results and fit:
                    fitted.show(results, fit)
                elif results and models[position].outcome:
                    display.notices(results.errors)
            st.subheader("The model", anchor=False)
            setup.draw(Entry(workspace, "models", position))
        else:
            st.markdown(
                "Fit a linear, logistic, Poisson or Cox model whose outcome or predictors were "
                "measured in Phase II alone. Generalised raking puts all of Phase I to work, and "
                "stays sound if its guesses are poor."
            )
        st.button(
            "Add another model" if models else "Add a model",
            type="secondary" if models else "primary",
            on_click=setup.add_model,
            args=(workspace,),
        )
else:
    with of_accuracy:
        with st.container():
            if results and results.accuracy_fits():
                accuracy.show(results)
            else:
                st.markdown(
                    "Check a screening test, a health record or a machine's label against the "
                    "truth that Phase II found, corrected for who was verified."
                )
            display.notices((*results.errors, *results.warnings) if results else ())
        st.subheader("What to check", anchor=False)
        accuracy.setup(workspace)

if models or checks:
    progress.run_button(workspace)
