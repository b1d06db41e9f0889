"""Which groups respond least?"""

import streamlit as st

from components import controls, display, estimate_settings, needs, progress, router
from components.workspace import current
from twofold.notices import InputError, listing
from twofold.report.trees import tree_section

ABOUT = {
    "CHAID": "Splits many ways, by χ² tests that ignore the design.",
    "sCHAID": "Splits in two, by Rao–Scott tests that allow for weights, strata and clusters.",
}

router.enter()
workspace = current()
needs.heading(workspace, "Trees")
study = needs.results(workspace).study
outcome = needs.phase2_outcome(study)
estimate_settings.tree_sliders()

steps = workspace.plan().trees(outcome)
progress.compute_now(workspace, "trees", list(steps.values()))
found = {}
for name, step in steps.items():
    result = workspace.store[step]
    if isinstance(result, InputError) or result.tree is None:
        display.notice(result.notice if isinstance(result, InputError) else result.notices[0])
        st.stop()
    found[name] = (result.tree, result.predictors)

side_by_side = "Side by side"
chosen = controls.view("Show", "trees", [side_by_side, *found], str)
names = list(found) if chosen == side_by_side else [chosen]
sections = {
    name: tree_section(study, outcome, name, found[name][0], len(names) > 1) for name in names
}
for place, name in zip(st.columns(len(names), gap="medium"), names, strict=True):
    used = found[name][1]
    every = study.covariates_of(outcome)
    left_out = [study.label(covariate.name) for covariate in every if covariate.name not in used]
    told = (
        listing(left_out) if len(left_out) <= 3 else f"{len(left_out)} of {len(every)} covariates"
    )
    with place:
        st.subheader(name, anchor=False)
        display.finding(sections[name].finding)
        st.caption(
            ABOUT[name] + (f" Lasso screening left out {display.plain(told)}." if left_out else "")
        )
        display.figure_of(sections[name])
whom = "those invited to Phase II" if study.selection.is_known else "the eligible in Phase I"
st.caption(
    f"The trees divide {whom}. Orange boxes respond least. A box's last line "
    "gives the p-value of its split, or of the best split that was refused."
)
for name in names:
    st.subheader(f"The {name} cells in words", anchor=False)
    display.table_of(sections[name])
