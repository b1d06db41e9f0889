"""One draw, the pile of intervals as it grows, and the figures that sum it up."""

from typing import Any

import streamlit as st

from components import controls, display, router
from components.jobs import Job
from components.lab.state import Lab
from twofold.lab import figures, tables
from twofold.lab.experiment import BENCHMARK, Experiment
from twofold.lab.findings import Evidence, headline
from twofold.lab.runner import Run
from twofold.notices import counted

_POLL_SECONDS = 1
_REPLICATES = (10, 20, 40, 60, 100, 200, 500, 1000)
_EXPLANATIONS = {
    "Bias": "The average of estimate minus truth.",
    "RMSE": "The typical distance from the truth: bias and noise together.",
    "Coverage": "How often the interval holds the truth.",
    "Width": "The interval's average length.",
    "Interval score": "The width, plus 40 times any distance by which it misses. Lower is better.",
    "Run length": "How many times as long as its first run the sampler went on.",
    "Settled": "The share of the replicates in which the sampler settled.",
    "Failed": "Replicates in which the method gave no answer. The figures leave them out.",
}


def draw(lab: Lab, experiment: Experiment[Any]) -> None:
    run, job = lab.run_of(experiment), lab.job
    running = job is not None and job.state == "running"
    _run_button(lab, experiment, run, running)
    if run is not None and job is not None and running:
        _follow(lab, run, job)
        return
    with st.container():
        if job is not None and job.error is not None:
            display.notice(job.error)
        elif job is not None and job.state == "failed":
            st.error(router.FAULT)
        elif run is not None and job is not None and job.state == "cancelled":
            st.info(f"Cancelled after {counted(run.finished, 'replicate')}. Run again to go on.")
    _show(lab, experiment, run, settled=True)
    with st.expander("The same run from the command line"):
        st.code(tables.command(experiment, lab.replicates), language=None, wrap_lines=True)


def _run_button(lab: Lab, experiment: Experiment[Any], run: Run | None, running: bool) -> None:
    complete = run is not None and run.finished == run.replicates == lab.replicates
    with st.container(horizontal=True, vertical_alignment="bottom"):
        binding = controls.Binding(
            "lab replicates", lab.replicates, lambda new: setattr(lab, "replicates", new)
        )
        options = {count: f"{count:,}" for count in _REPLICATES}
        controls.select("Replicates", binding, options, width=140, disabled=running)
        idle = running or complete
        st.button(
            "Run", "lab run", type="primary", on_click=lab.start, args=(experiment,), disabled=idle
        )


@st.fragment(run_every=_POLL_SECONDS)
def _follow(lab: Lab, run: Run, job: Job) -> None:
    if job.state != "running":
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="center"):
        st.progress(job.fraction, "Stopping…" if job.stopping else job.stage)
        st.button("Cancel", "cancel lab", on_click=job.cancel, disabled=job.stopping)
    _show(lab, run.experiments[0], run, settled=False)


def _show(lab: Lab, experiment: Experiment[Any], run: Run | None, settled: bool) -> None:
    if run is None or not run.finished:
        display.notices(experiment.notices(), notes_in_view=True)
        _one_draw(lab, experiment, None, "")
        return
    quantities = list(dict.fromkeys(performance.quantity for performance in run.performances()))
    quantity = controls.view("Quantity", "lab quantity", quantities, str)
    evidence = Evidence.of(run, quantity)
    with st.container():
        display.finding(headline(evidence))
        display.notices(run.notices(), notes_in_view=True)
    _one_draw(lab, experiment, run, quantity)
    st.subheader("Many draws")
    st.caption("Each line is one sample's interval. The thick red ones miss the truth.")
    _chart(figures.pile(run, quantity), "pile", "Each method's intervals about the truth")
    table = tables.summary(run, quantity, experiment.label).drop(columns=["Scenario", "Quantity"])
    st.caption("± is the Monte Carlo error: what is left to chance after so many replicates.")
    if BENCHMARK in evidence.by_method:
        st.caption(
            "The benchmark is the estimate that Phase I would give if everyone in it were "
            "measured. No real study has it: it shows what the gaps cost each method."
        )
    config = {name: st.column_config.Column(help=about) for name, about in _EXPLANATIONS.items()}
    st.dataframe(table, hide_index=True, column_config=config, height="content")
    if not settled:
        return
    with st.container(horizontal=True):
        display.download(tables.figures(run), "results")
        display.download(tables.replicates(run), "replicates", "Download every replicate")
    if lab.lesson is not None and lab.lesson.fits(experiment):
        st.success(f"**Takeaway.** {display.plain(lab.lesson.takeaway(evidence))}")
        st.markdown(f"Try next: {lab.lesson.next_step}")


def _one_draw(lab: Lab, experiment: Experiment[Any], run: Run | None, quantity: str) -> None:
    picture = lab.workspace.remember("lab picture", experiment, lambda: experiment.picture(0))
    st.subheader("One draw")
    left, right = st.columns(2) if picture else (None, st.container())
    if left is not None and picture is not None:
        with left:
            _chart(figures.sample_picture(picture), "sample", "Who is in the first sample")
    with right:
        if run is None:
            st.caption("Run, to see each method's answer for this sample against the truth.")
        else:
            _chart(figures.first_answers(run, quantity), "first", "The first sample's estimates")


def _chart(figure: Any, key: str, description: str) -> None:
    """With a key, a chart is updated in place and does not flicker as it grows."""
    st.plotly_chart(figure, key=f"lab {key}", config={"displayModeBar": False}, alt=description)
