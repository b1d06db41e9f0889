"""What is the answer, by each method, overall and by group?"""

import streamlit as st

from components import controls, display, estimate_settings, needs, progress, router
from components.workspace import current
from twofold.analysis import findings
from twofold.analysis.files import to_toml
from twofold.analysis.results import Results
from twofold.analysis.summaries import estimates_table
from twofold.analysis.wording import decimals_for
from twofold.figures.estimates import forest_plot
from twofold.notices import InputError

EXPLANATIONS = {
    "SE": "The standard error.",
    "SE (%)": "The standard error, in percentage points.",
    "df": "The degrees of freedom of the interval.",
    "Measured": "Rows whose outcome was observed.",
    "Effective size": "The size of a simple random sample that would be as precise.",
    "Missing information (%)": "The part of the uncertainty that comes from imputing.",
}


def show_estimates(results: Results) -> None:
    study = results.study
    with st.container(horizontal=True):
        outcome = needs.outcome(study)
        columns = controls.view(
            "Groups",
            "breakdown",
            [breakdown.columns for breakdown in study.breakdowns],
            lambda names: f"By {' × '.join(map(study.label, names))}" if names else "Overall",
        )
    if not results.fits_of(outcome.name):
        display.notices((*results.errors, *results.warnings))
        return
    if columns:
        display.finding(findings.breakdown_finding(results, outcome, columns))
    else:
        display.finding(findings.estimate_finding(results, outcome))
    display.figure(forest_plot(results, outcome, columns), "Estimates with their intervals")
    display.notices((*results.errors, *results.warnings))
    table = estimates_table(results, outcome, columns)
    amounts = table.filter(regex="^(Estimate|SE|Lower|Upper)")
    digits = decimals_for(amounts.iloc[:, 1].median())
    decimals = {} if digits is None else dict.fromkeys(amounts.columns, digits + 1)
    display.table(table, "estimates", EXPLANATIONS, decimals)


router.enter()
workspace = current()
needs.heading(workspace, "Estimates")
table = needs.table(workspace)

with st.container():
    try:
        results = workspace.results()
    except InputError as error:
        progress.status(workspace)
        display.notice(error.notice)
        display.link("design", "Check the design")
    else:
        progress.status(workspace, results)
        if workspace.roles_are_guesses:
            st.warning("The columns' roles are still guesses.")
            display.link("design", "Check them on the Design screen")
        show_estimates(results)

st.subheader("What to estimate", anchor=False)
estimate_settings.estimators(workspace)
estimate_settings.breakdowns(workspace, table)
with st.expander("Advanced settings"):
    estimate_settings.advanced()
with st.container(horizontal=True, vertical_alignment="center"):
    progress.run_button(workspace)
    st.download_button(
        "Download the analysis file",
        to_toml(workspace.analysis),
        "analysis.toml",
        on_click="ignore",
        type="tertiary",
        icon=":material/download:",
        help="Put it beside your data files, and `twofold run analysis.toml` gives these numbers.",
    )
