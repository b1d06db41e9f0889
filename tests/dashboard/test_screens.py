"""Every screen and widget, without a browser."""

from operator import attrgetter

import numpy as np
import pytest

from components import router
from components.workspace import Workspace
from dashboard.screens import checked, estimated, finish, show, uploaded, widget
from studies import QUICK_BART, ROOT, SAMPLES, TWO_PHASE, survey
from twofold.estimators.registry import ESTIMATORS
from twofold.report.documents import report_html
from twofold.report.views import View

SCREENS = sorted(path.stem for path in (ROOT / "pages").glob("*.py"))
RULES = ["Fail", "Adjust", "Average", "Certainty", "Remove"]


@pytest.mark.parametrize("screen", SCREENS)
def test_with_no_data_each_screen_links_onward(screen):
    app = show(screen, Workspace())
    start = "Run" if screen == "simulation_lab" else "Load my files"
    assert app.get("page_link") or widget(app, "button", start)


@pytest.mark.parametrize("study", sorted(path.parent.name for path in SAMPLES.glob("*/*.toml")))
def test_every_screen_draws_every_sample_study(study, monkeypatch):
    monkeypatch.setattr("components.progress._INSTANT_SECONDS", 60)  # on a busy machine too
    workspace = Workspace.from_folder(SAMPLES / study)
    short = {f"{other}.chains": 1 for other in ("poststratify", "multilevel")}
    workspace.change({"bart": QUICK_BART, **short})
    estimated(workspace)
    assert not workspace.results().errors
    own = {ESTIMATORS[name].screen for name in workspace.analysis.analysis.estimators}
    two_phase = ["balance", "weights", "trees"] if own == {"estimates"} else []
    if any(ESTIMATORS[name].models_outcome for name in workspace.analysis.analysis.estimators):
        two_phase.append("importance")
    if workspace.analysis.models:
        two_phase.append("models")
    for screen in ("estimates", *own - {"estimates"}, *two_phase):
        assert show(screen, workspace).get("plotly_chart")


def awkward(case):
    d, everything = survey(), {"analysis.estimators": TWO_PHASE}
    d["invited"] = d.y.notna().astype(int)
    d["blank"], d["same"] = np.nan, 7
    d.loc[::9, ["age", "region"]] = None
    frame, changes = {
        "gaps": (d, {"analysis.covariates": ["blank", "same", "age", "region"]}),
        "binary by group": (d, {"analysis.outcomes": ["sick"], "analysis.by": [["sex", "region"]]}),
        "empty group": (d.assign(y=d.y.mask(d.sex == "F")), {"analysis.by": ["sex"]}),
        "nothing but the outcome": (d, {"analysis.covariates": [], "design": {}}),
        "full response": (d, {"phase2.selected": "invited"}),
        "no Phase II": (d, {"analysis.outcomes": ["y_all"]}),
        "separation": (d, {"analysis.covariates": ["invited"]}),
        "categories, total": (
            d.assign(y=d.region.where(d.y.notna())),
            {"analysis.covariates": ["age"], "analysis.totals": True},
        ),
        "subpopulation, difference": (
            d,
            {
                "subpopulation": [{"column": "age", "above": 40}],
                "analysis.by": ["sex"],
                "analysis.differences": True,
            },
        ),
        "tiny": (d[:12], {"design": {}, "analysis.by": ["region"]}),
    }[case]
    return uploaded(frame, {**everything, **changes})


@pytest.mark.parametrize(
    "case",
    [
        *("gaps", "binary by group", "empty group", "nothing but the outcome", "full response"),
        *("no Phase II", "separation", "tiny", "categories, total", "subpopulation, difference"),
    ],
)
def test_every_screen_says_something_of_awkward_data(case):
    workspace = estimated(awkward(case))
    workspace.view["view"] = View(
        case.split()[-1] if case.endswith(("total", "difference")) else "mean",
        workspace.study().breakdowns[-1].columns,
    )
    for screen in ("design", "estimates", "balance", "weights", "trees", "importance", "report"):
        app = show(screen, workspace)
        assert app.info or app.error or any(text.value.startswith("**") for text in app.markdown)
    assert b"<h2>Methods</h2>" in report_html(workspace.results())


@pytest.mark.parametrize(
    ("screen", "kind", "label", "value", "setting", "expected"),
    [
        ("data", "selectbox", "Id column", "(none)", "data.id", None),
        ("design", "multiselect", "Outcomes", ["sick", "y"], "analysis.outcomes", ("sick", "y")),
        ("design", "multiselect", "Covariates", ["sex"], "analysis.covariates", ("sex",)),
        ("design", "selectbox", "Weight", "age", "design.weight", "age"),
        ("design", "selectbox", "Strata", "region", "design.strata", "region"),
        ("design", "selectbox", "Clusters", "sex", "design.cluster", "sex"),
        ("design", "selectbox", "Population size", "wt", "design.fpc", "wt"),
        ("design", "selectbox", "Invited", "sick", "phase2.selected", "sick"),
        ("design", "selectbox", "Selection probability", "wt", "phase2.probability", "wt"),
        ("design", "multiselect", "Phase II strata", ["sex"], "phase2.strata", ("sex",)),
        ("design", "selectbox", "Ready-made Phase II weight", "wt", "phase2.weight", "wt"),
        ("estimates", "checkbox", "Survey weights alone", False, "analysis.estimators", ()),
        ("estimates", "multiselect", "Break down by", ["sex"], "analysis.by", (("sex",),)),
        ("estimates", "number_input", "Seed", 7, "seed", 7),
        ("estimates", "selectbox", "Confidence", "90%", "analysis.confidence", 0.9),
        ("estimates", "selectbox", "Lasso screening", "Never", "propensity.screening", "never"),
        ("estimates", "selectbox", "Sampler", "PyMC-BART (slow)", "bart.backend", "pymc-bart"),
        ("estimates", "number_input", "Thinning", 3, "bart.thin", 3),
        ("estimates", "number_input", "Imputations", 9, "imputation.imputations", 9),
        ("estimates", "checkbox", "Totals", True, "analysis.totals", True),
        ("trees", "select_slider", "Significance level (α)", 0.01, "chaid.alpha", 0.01),
        ("trees", "select_slider", "Greatest depth", 2, "chaid.max_depth", 2),
        ("trees", "select_slider", "Smallest cell", 100, "chaid.min_cell", 100),
        ("weights", "selectbox", "Disposition codes", "sex", "dispositions.column", "sex"),
        ("weights", "multiselect", "Columns for chosen cells", ["sex"], "cells.columns", ("sex",)),
        ("weights", "selectbox", "Calibration method", "Raking", "calibration.method", "raking"),
        ("weights", "selectbox", "Largest weight", "3 times the mean", "trimming.upper", 3),
        ("weights", "selectbox", "Replication method", "Fay's BRR", "replicates.method", "fay"),
    ],
)
def test_a_widget_edits_the_analysis_and_keeps_its_value(
    screen, kind, label, value, setting, expected
):
    workspace = uploaded()
    app = checked(widget(show(screen, workspace), kind, label).set_value(value).run())
    assert attrgetter(setting)(workspace.analysis) == expected
    app.switch_page(router.path("home")).run().switch_page(router.path(screen)).run()
    assert widget(app, kind, label).value == value


def test_the_browser_is_told_each_setting_as_the_widgets_default():
    app = show("estimates", uploaded())
    confidence = widget(app, "selectbox", "Confidence").proto
    assert confidence.options[confidence.default] == "95%"
    assert widget(app, "number_input", "Trees").proto.default == QUICK_BART["trees"]


def test_a_refused_value_is_explained_and_put_back():
    workspace = uploaded()
    app = widget(show("estimates", workspace), "number_input", "Trees").set_value(0).run()
    assert "greater than or equal to 1" in app.error[0].value
    assert widget(app, "number_input", "Trees").value == workspace.analysis.bart.trees == 30


def test_a_lonely_cluster_brings_up_the_rules():
    d = survey()
    d.loc[0, "stratum"] = 9
    app = show("design", uploaded(d))
    assert "single cluster" in app.error[0].value
    assert widget(app, "button", "Confirm and estimate").disabled
    rules = widget(app, "selectbox", "Rule for a stratum with one cluster")
    assert [option.split(":")[0] for option in rules.options] == RULES
    rules.select_index(1).run()
    assert not app.error


def test_choices_outlast_a_bad_file_and_its_replacement():
    workspace = uploaded(changes={"analysis.by": ["sex"]})
    chosen, good = workspace.analysis, workspace.files["mine.csv"]
    for bad in (b"", b"a,b\n1,2\n", good + good.splitlines()[1]):
        workspace.set_file("phase1", "mine.csv", bad)
        assert show("estimates", workspace).error
    workspace.set_file("phase1", "mine.csv", good)
    assert workspace.analysis == chosen


def test_a_reading_option_is_applied():
    workspace = uploaded(survey().fillna({"y": -9}))
    app = show("data", workspace)
    checked(widget(app, "multiselect", "Values that mean missing").set_value(["-9"]).run())
    assert workspace.joined().frame.y.count() == survey().y.count()


def test_a_screen_offers_the_estimator_that_it_needs():
    workspace = estimated(uploaded())
    widget(show("importance", workspace), "button", "Add MI-BART and run").click().run()
    assert show("importance", finish(workspace)).get("plotly_chart")


def test_own_work_is_kept_while_a_sample_is_open():
    mine = uploaded()
    app = show("home", mine).button("open_wilms").click().run()
    sample = app.session_state["workspace"]
    assert sample.analysis.title == "Wilms tumour histology"
    widget(app.switch_page(router.path("home")).run(), "button", "Continue").click().run()
    assert app.session_state["workspace"] is mine


def test_other_data_do_not_inherit_a_samples_truth():
    workspace = Workspace.from_folder(SAMPLES / "wilms")
    workspace.set_file("phase2", "cohort.csv", b"seqno,histol\n1,Favourable\n2,Unfavourable\n")
    assert workspace.analysis.truth == {}
    assert workspace.joined().frame.histol.count() == 2
