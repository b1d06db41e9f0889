"""`twofold select`, and its file's round trip into an analysis."""

import json

import numpy as np
import pandas as pd
import pytest

import twofold
from components.workspace import Workspace
from planning.phase2_sample.plans import DESIGN, cohort, csv, drawn, measured, plan_of, proposed
from twofold.cli import main
from twofold.io.export import to_csv
from twofold.planning.phase2_sample.field_files import sample_file


@pytest.fixture
def d(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    d = cohort()
    d.drop(columns=["sick", "level"]).to_csv("one.csv", index=False)
    return d


def select(capsys, line, status=0):
    assert main(["select", *line.split(), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def fill_in(d, path):
    file = pd.read_csv(path)
    file["outcome"] = d.set_index("id").sick[file.id].to_numpy()
    file.to_csv(path, index=False)
    return file


def test_three_batches_over_three_runs_end_in_an_estimate(d, tmp_path, capsys):
    (tmp_path / "plans").mkdir()
    line = "one.csv --method adaptive --group screen --size 150 --save plans/plan.json"
    first = select(capsys, f"{line} --batch-out batch.csv")
    assert [each["drawn"] for each in first["strata"]] == [25, 25]
    assert "design_unused" in {each["code"] for each in first["warnings"]}
    assert select(capsys, line, 2)["errors"][0]["code"] == "file_exists"
    assert select(capsys, "plans/plan.json", 2)["errors"][0]["code"] == "results_needed"
    seen = []
    for _ in range(3):
        seen += list(fill_in(d, tmp_path / "batch.csv").id)
        (tmp_path / "batch.csv").replace("lab.csv")
        last = select(
            capsys, "plans/plan.json --results lab.csv --batch-out batch.csv --out two.csv"
        )
    assert len(set(seen)) == 150
    assert [int(each["id"]) for each in last["selected"]] == seen

    analysis = twofold.Analysis.from_dict(
        {
            "data": {"phase1": "one.csv", "phase2": "two.csv", "id": "id"},
            "phase2": {"selected": "selected", "probability": "selection_probability"},
            "analysis": {"outcomes": ["outcome"], "covariates": ["age"], "estimators": ["wt-lgm"]},
        }
    )
    (found,) = twofold.run(analysis).to_dict()["estimates"]
    assert found["estimate"] == pytest.approx(last["estimates"][0]["estimate"])


@pytest.mark.parametrize(
    "changes",
    [
        {"method": "equal", "strata": ["screen"]},
        {"method": "proportional", "strata": ["stratum"]},
        {"method": "adaptive", "group": "screen", "classes__covariates": ["age"]},
        {"method": "bounded", "bound__covariates": ["age"], "bound__quantile": 0.5},
    ],
    ids=lambda changes: changes["method"],
)
def test_the_sample_file_with_an_outcome_added_has_its_roles_guessed(d, changes):
    plan = drawn(plan_of(DESIGN, **changes), d)
    if plan.method == "adaptive":
        plan = drawn(measured(plan, d), d).changed({"results": {}, "outcome.name": "outcome"})
    file = sample_file(plan, proposed(plan, d).frame)
    rows = d.set_index("id").loc[file.id.astype(int)]
    file["glucose"] = rows.level.to_numpy()
    workspace = Workspace()
    workspace.set_file("phase1", "one.csv", csv(d.drop(columns=["sick", "level"])))
    workspace.set_file("phase2", "two.csv", to_csv(file))
    analysis = workspace.analysis
    assert {role: getattr(analysis.design, role) for role in DESIGN} == DESIGN
    assert analysis.analysis.outcomes == ("glucose",)
    assert analysis.phase2.selected == "selected"
    assert analysis.phase2.probability == "selection_probability"
    workspace.change({"analysis.estimators": ["wt-lgm"]})
    workspace.store.compute(workspace.plan().steps, twofold.Monitor())
    (found,) = workspace.results().to_dict()["estimates"]
    weight = rows.wt.to_numpy() / file.selection_probability
    assert found["estimate"] == pytest.approx(np.average(file.glucose, weights=weight))


def test_a_sample_stratified_by_a_recode_loads_under_that_recode(d, tmp_path, capsys):
    recode = '[[prepare]]\naction = "bin"\ncolumn = "age"\ninto = "band"\ncuts = [60]\n'
    (tmp_path / "a.toml").write_text(f'{recode}[data]\nphase1 = "one.csv"\nid = "id"\n')
    found = select(capsys, "a.toml --size 80 --method equal --strata band --out two.csv")
    assert [each["phase1"] for each in found["strata"]] == [sum(d.age < 60), sum(d.age >= 60)]
    file = pd.read_csv("two.csv")
    assert file.drawn_as.str.startswith("band = under 60 #").sum() == 40
    file.assign(glucose=np.arange(80) / 7).to_csv("two.csv", index=False)
    workspace = Workspace.from_folder((tmp_path / "a.toml").rename("analysis.toml").parent)
    workspace.set_file("phase2", "two.csv", (tmp_path / "two.csv").read_bytes())
    workspace.guess_roles()
    assert workspace.study().outcome("glucose").measured.sum() == 80


def test_a_preview_draws_nobody(d, capsys):
    line = "one.csv --budget 2000 --cost 20 --phase1-cost 1 --strata screen --weight wt --no-draw"
    found = select(capsys, line)
    assert (found["size"], found["selected"], found["budget"][0]["total"]) == (100, [], 2600)
    assert sum(each["next"] for each in found["strata"]) == 100
    assert main(["select", *line.split()]) == 0
    assert "Measuring 100 of the 600 people" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("one.csv", "no_size"),
        ("one.csv --size 601", "larger_than_phase1"),
        ("one.csv --size 60 --method adaptive", "plan_not_saved"),
        ("one.csv --size 60 --method best", "bad_setting"),
        ("one.csv --size 60 --set bound.quantil=0.2", "unknown_setting"),
        ("one.csv --size 60 --out one.csv", "file_exists"),
        ("one.csv --size 60 --out nowhere/two.csv", "unwritable_file"),
        ("absent.json", "missing_file"),
    ],
)
def test_bad_input_exits_with_2(d, capsys, line, code):
    assert select(capsys, line, 2)["errors"][0]["code"] == code
