"""Open a sample study, or start from one's own files."""

import tomllib

import streamlit as st

from components import router

router.enter()

st.title("Twofold")
st.markdown(
    "A large survey (**Phase I**) measures cheap things on everyone, and a subsample "
    "(**Phase II**) gets the costly measurement. Twofold estimates from the two together, by "
    "weighting or by imputation, and shows why the answers differ. Your data stay on this "
    "computer."
)

own = st.container(horizontal=True)
start_own = own.button("Load my files", type="primary", icon=":material/upload_file:")
progress_place = st.container()

st.subheader("Or open a sample study", anchor=False)
chosen = None
for position, file in enumerate(sorted(router.ROOT.glob("sample_data/*/analysis.toml"))):
    title = tomllib.loads(file.read_text("utf-8"))["title"]
    summary, _, source = file.with_name("README.md").read_text("utf-8").partition("\n\n")
    if position % 2 == 0:
        columns = st.columns(2)
    with columns[position % 2].container(border=True, height="stretch"):
        st.markdown(f"#### {title}\n{summary}")
        with st.container(horizontal=True):
            if st.button("Open", f"open_{file.parent.name}", icon=":material/play_arrow:"):
                chosen = file.parent
            st.popover("Source and terms", type="tertiary").markdown(source)

# The engine takes a moment to import, so the page is drawn first.
from components import progress, workspace  # noqa: E402

with progress_place:
    progress.status(workspace.current())
if start_own:
    if not workspace.current().has_uploads:
        workspace.switch_to(workspace.set_aside() or workspace.Workspace())
    st.switch_page(router.path("data"))
if chosen is not None:
    workspace.switch_to(workspace.Workspace.from_folder(chosen))
    workspace.current().start()
    st.switch_page(router.path("estimates"))
if workspace.current().has_uploads or workspace.set_aside():
    own.caption("Your own files and choices are kept while you look at a sample study.")
