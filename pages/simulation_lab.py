"""Which method works when?"""

from dataclasses import replace

import streamlit as st

from components import display, needs, router
from components.lab import results, settings
from components.lab.state import Lab
from components.workspace import current
from twofold.lab.studies.my_data import MyData
from twofold.notices import InputError

router.enter()
workspace = current()
needs.heading(workspace, "Simulation lab")
lab = Lab.of(workspace)
settings.lessons(lab)
settings.study(lab)
if lab.kind is MyData:
    needs.table(workspace)
settings.sliders(lab)
if lab.kind is MyData and lab.value("column") is None:
    st.info("Choose a column that every row has. Part of it is hidden, then recovered.")
    st.stop()
try:
    with st.spinner("Setting up the study"):
        experiment = lab.experiment()
except InputError as error:
    lab.forget_run()
    is_optional = error.code == "missing_package"  # which is nobody's mistake
    display.notice(replace(error.notice, level="note") if is_optional else error.notice)
    st.stop()
results.draw(lab, experiment)
