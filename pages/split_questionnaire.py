"""Which questions go on which form, how do forms rotate, and what do the returns say?"""

import streamlit as st

from components import controls, needs, router
from components.split_questionnaire import plan, returns, rotation
from components.workspace import current

PARTS = {
    "Plan the forms": plan.draw,
    "Rotate over waves": rotation.draw,
    "Analyse what came back": returns.draw,
}

router.enter()
workspace = current()
needs.heading(workspace, "Split questionnaire")
part = workspace.view.get("split part")
part = part if part in PARTS else next(iter(PARTS))
binding = controls.Binding(
    "split part", part, lambda new: workspace.view.update({"split part": new})
)
st.segmented_control(
    "Task",
    list(PARTS),
    default=part,
    required=True,
    label_visibility="collapsed",
    **binding.arguments(),
)
PARTS[part](workspace)
