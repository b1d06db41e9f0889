"""The Python interface, on data frames."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import polars as pl
import pytest

import twofold
from studies import QUICK_BART, SAMPLES, survey
from twofold import InputError

ROLES = {
    **{"id": "id", "weight": "wt", "strata": "stratum", "cluster": "psu", "by": ["sex"]},
    **{"outcomes": ["y"], "covariates": ["age", "sex", "region"], "estimators": ["wt-lgm"]},
}
D = survey()
COHORT, LAB = D[["id", "wt", "stratum", "psu", "age", "sex", "region"]], D[["id", "y"]].dropna()


def numbers(results):
    return results.to_frame()[["estimate", "se", "lower", "upper"]].to_numpy()


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    COHORT.to_csv(folder / "one.csv", index=False)
    LAB.to_csv(folder / "two.csv", index=False)
    return twofold.estimate(folder / "one.csv", str(folder / "two.csv"), **ROLES)


FRAMES = {
    "plain": lambda d: d,
    "nullable": lambda d: d.convert_dtypes(),
    "arrow": lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda d: d.astype(object),
    "categorical": lambda d: d.astype(
        {name: "category" for name in ("sex", "psu", "id") if name in d}
    ),
    "boolean": lambda d: d.assign(sex=d.sex == "M") if "sex" in d else d,
    "id as index": lambda d: d.set_index("id"),
    "id twice": lambda d: d.set_index("id", drop=False),
    "repeated index": lambda d: d.set_axis(np.zeros(len(d), int)),
    "odd columns": lambda d: d.assign(
        **{f"band{len(d)}": pd.cut(d.id, 3), f"mixed{len(d)}": [1, *"a" * (len(d) - 1)]}
    ),
    "polars": pl.from_pandas,
    "polars categories": lambda d: pl.from_pandas(d).with_columns(
        pl.col(pl.String).cast(pl.Categorical)
    ),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_frames_give_what_files_give_and_are_not_changed(from_files, kind):
    cohort, lab = FRAMES[kind](COHORT), FRAMES[kind](LAB)
    np.testing.assert_allclose(numbers(twofold.estimate(cohort, lab, **ROLES)), numbers(from_files))
    assert cohort.equals(FRAMES[kind](COHORT))


def test_missing_values_of_every_kind_are_missing():
    known = D.sick.notna()
    kinds = [D.sick.astype(dtype) for dtype in ("Int64", "boolean", "category", "Float32")]
    for sick in [
        *kinds,
        D.sick.astype("boolean").astype("category"),
        D.sick.map({0: "no", 1: "yes"}),
    ]:
        (found,) = twofold.estimate(
            pd.DataFrame({"s": sick}), outcomes="s", estimators="weighted"
        ).estimates
        assert (found.estimate, found.n) == (pytest.approx(D.sick.mean()), known.sum())


def test_a_categorical_keeps_its_meaning_and_its_order():
    sizes = pd.Categorical(
        D.region.map({"east": "low", "north": "mid", "south": "high"}),
        ["low", "mid", "high"],
        ordered=True,
    )
    d = D.assign(size=sizes, code=pd.Categorical(D.stratum * 10))
    results = twofold.estimate(d, outcomes="y", covariates="code", by="size", estimators="weighted")
    assert [row.domain["size"] for row in results.estimates[1:]] == ["low", "mid", "high"]
    assert results.study.covariates[0].levels == ("10", "20", "30", "40")


def test_it_equals_the_analysis_file():
    folder = SAMPLES / "wilms"
    analysis = twofold.load_analysis(folder / "analysis.toml").changed(
        {"analysis.estimators": "wt-chaid"}
    )
    settings = analysis.model_dump(exclude={"data", "reading"})
    frames = [pd.read_csv(folder / name) for name in analysis.data.files]
    ours = twofold.estimate(*frames, id=analysis.data.id, **settings)
    assert (
        ours.to_dict()["estimates"] == twofold.run(analysis, folder=folder).to_dict()["estimates"]
    )


@pytest.fixture(scope="module")
def results():
    chosen = {
        "estimators": ["wt-chaid", "wt-bart", "mi-bart"],
        "quantiles": np.array([0.5]),
        "totals": True,
    }
    cohort = COHORT.assign(sex=COHORT.sex.replace("F", "<F>")).set_axis(COHORT.index[::-1])
    return twofold.estimate(
        cohort, LAB, **{**ROLES, **chosen}, bart=QUICK_BART, imputation={"imputations": 4}
    )


def test_weights_and_completed_data_give_back_the_estimates(results):
    overall = {row.estimator: row.estimate for row in results.estimates if not row.domain}
    weights = results.weights("wt-bart")
    assert weights.index.equals(COHORT.index[::-1])
    assert np.average(D.y.fillna(0), weights=weights) == pytest.approx(overall["wt-bart"])
    stacked = results.completed("mi-bart").query("tf_imputation > 0")
    assert len(stacked) == 4 * len(D)
    assert np.average(stacked.y, weights=stacked.wt) == pytest.approx(overall["mi-bart"])
    assert results.completed("mi-bart", wide=True).y_imp4.notna().all()


@pytest.mark.parametrize("name", ["estimates", "balance", "weights", "tree", "importance"])
def test_figures(results, name):
    figure = results.plot(name)
    assert isinstance(figure, go.Figure)
    assert figure.data


def test_a_figure_of_one_estimators_quantiles_by_group(results):
    (trace,) = results.plot(estimator="mi-bart", by="sex", estimand="quantile", of=0.5).data
    assert list(trace.x) == [row.estimate for row in results.quantiles[-2:]]


def test_it_prints_a_short_table_and_writes_the_report(results, tmp_path):
    assert len(repr(results)) < 4000
    assert "wt-chaid" in repr(results)
    assert "7 more rows" in repr(results)
    assert "&lt;F&gt;" in results._repr_html_()
    results.report(tmp_path / "report.html")
    assert "Median by sex" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda results: results.weights("mi-bart"), "Choose from “wt-chaid” and “wt-bart”"),
        (lambda results: results.completed("mi-rbart"), "Choose from “mi-bart”"),
        (lambda results: results.weights("wt-bart", "z"), "no outcome “z”"),
        (lambda results: results.plot("pie"), "no figure “pie”"),
        (lambda results: results.plot(by="region"), "no such estimates"),
        (lambda results: results.plot("tree", by="sex"), "Leave them out"),
        (lambda _: twofold.estimate(D, outcome="y"), "Did you mean “outcomes”"),
        (lambda _: twofold.estimate(D, outcomes="y", bart={"tree": 5}), "Did you mean “trees”"),
        (lambda _: twofold.estimate(D, weight="wt", design={"weight": "age"}), "given twice"),
        (lambda _: twofold.estimate(D, design="psu", weight="wt"), "must be a dictionary"),
        (lambda _: twofold.run({"seed": 1}), "an `Analysis` or a path"),
        (lambda _: twofold.estimate([1, 2], outcomes="y"), "not a data frame"),
        (lambda _: twofold.estimate(D[["y", "y"]], outcomes="y"), "more than one column"),
    ],
)
def test_mistakes_are_named(results, call, words):
    with pytest.raises(InputError, match=words):
        call(results)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_bart_matches_a_frames_columns_by_name(kind):
    x = D[["age", "wt", "psu"]].astype(float)
    turned = kind(x.assign(other=1.0).iloc[:, ::-1])
    fit = twofold.bart.fit(kind(x), D.y_all, turned, **QUICK_BART)
    np.testing.assert_array_equal(fit.predictions, fit.predict(x.to_numpy()))
    np.testing.assert_array_equal(fit.predictions, fit.predict(turned))
    with pytest.raises(InputError, match="lacks the columns “wt”"):
        fit.predict(kind(x.rename(columns={"wt": "w"})))


def test_phase_two_is_drawn_from_a_frame():
    drawn = twofold.planning.select_phase2(
        COHORT, id="id", size=90, method="equal", strata=["region"]
    )
    regions = COHORT.set_index("id").region
    assert regions[drawn.sample.id.astype(int)].value_counts().tolist() == [30, 30, 30]
    assert (1 / drawn.sample.iloc[:, -1]).sum() == pytest.approx(len(COHORT))


def test_the_split_planners_take_frames_and_keywords():
    rng = np.random.default_rng(0)
    pairs = rng.normal(size=(300, 2)).repeat(2, axis=1) + rng.normal(0, 0.3, (300, 4))
    pilot = pd.DataFrame(pairs, columns=["a1", "a2", "b1", "b2"])
    plan = twofold.planning.plan_split(pilot, splits=2)
    assert [sorted(name[0] for name in split) for split in plan.splits] == [["a", "b"]] * 2
    returns = pilot.mask(np.arange(300)[:, None] % 4 == np.arange(4))
    assert len(twofold.planning.analyse_returns(returns, imputations=5).means) == 4
    assert (
        twofold.planning.compare_rotations(waves=2, replicates=5, imputations=5).settings.waves == 2
    )


def test_completed_data_keep_the_callers_booleans_and_categories():
    d = survey()
    d["sick"] = d.sick.astype("boolean")
    d["region"] = pd.Categorical(d.region, ["south", "north", "east"], ordered=True)
    results = twofold.estimate(
        d, outcomes="sick", covariates=["age", "region"], estimators="mi-bart", bart=QUICK_BART
    )
    wide = results.completed("mi-bart", wide=True)
    pd.testing.assert_frame_equal(wide[["sick", "region"]], d[["sick", "region"]])
    assert wide.sick_imp1.dtype == "boolean"
    assert 0.2 < wide.sick_imp1.mean(skipna=False) < 0.6


def test_bart_takes_nullable_frames_and_refuses_a_repeated_column_for_a_lacking_one():
    d = survey(100)
    x = d[["age", "wt"]].convert_dtypes()
    x.iloc[0, 1] = pd.NA
    fit = twofold.bart.fit(x, d.y_all, trees=5, burn_in=5, draws=10, chains=1)
    np.testing.assert_array_equal(fit.predict(x), fit.predict(x.astype(float).to_numpy()))
    with pytest.raises(twofold.InputError, match="lacks the columns “wt”"):
        fit.predict(x[["age", "age"]])


def test_a_drawn_sample_merges_with_the_frame_that_it_came_from():
    d = survey()
    drawn = twofold.planning.select_phase2(d, id="id", size=40, method="simple")
    assert len(drawn.sample.merge(d, on="id")) == 40


def test_a_series_is_no_table():
    with pytest.raises(twofold.InputError, match="data frame"):
        twofold.estimate(survey().y, outcomes="y")


def test_a_categorical_stays_one_in_a_multilevel_model_and_however_it_is_spelt(monkeypatch):
    monkeypatch.setattr("twofold.api.complete", lambda project, _: project.results())  # no fitting
    d = D.assign(Code=pd.Categorical(D.stratum * 10))
    for settings in (
        {"estimators": "multilevel", "multilevel": {"fixed": "Code", "groups": "region"}},
        {"estimators": "regression", "covariates": "code"},
    ):
        study = twofold.estimate(d, outcomes="y", **settings).study
        assert study.columns.kind("Code") == "category"


def test_a_section_given_as_an_object_drops_no_keyword():
    design = twofold.Analysis().changed({"design.strata": "stratum"}).design
    results = twofold.estimate(D, outcomes="y", estimators="weighted", weight="wt", design=design)
    used = results.study.analysis.design
    assert (used.weight, used.strata) == ("wt", "stratum")


def test_the_measured_rows_can_be_a_keyword(from_files):
    results = twofold.estimate(COHORT, measured=LAB, **ROLES)
    np.testing.assert_allclose(numbers(results), numbers(from_files))


def test_completion_offers_the_public_names():
    assert set(twofold.__all__) <= set(dir(twofold))
