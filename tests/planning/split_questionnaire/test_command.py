"""`twofold split`."""

import json

import numpy as np
import pandas as pd
import pytest

from planning.split_questionnaire.pilots import answers, paired
from twofold.cli import main


@pytest.fixture
def pilot(tmp_path):
    answers(paired(3), 300, np.random.default_rng(0), 0.1).to_csv(tmp_path / "p.csv", index=False)
    return str(tmp_path / "p.csv")


def printed(capsys, *arguments, status=0):
    assert main(["split", *map(str, arguments), "--json"]) == status
    return json.loads(capsys.readouterr().out)


def test_a_file_and_a_number_of_splits_are_enough(pilot, capsys):
    splits = printed(capsys, pilot, "--splits", 3)["splits"]
    assert sorted(name for split in splits for name in split) == [f"q{it}" for it in range(1, 7)]
    assert not any(pair in splits for pair in (["q1", "q2"], ["q3", "q4"], ["q5", "q6"]))


def test_written_settings_repeat_the_plan_whose_forms_can_be_analysed(pilot, tmp_path, capsys):
    out, options = tmp_path / "out", ["--core", "q6", "--block", "q1,q3", "--respondents", 300]
    plan = printed(capsys, pilot, *options, "--out", out)
    assert printed(capsys, pilot, "--settings", out / "settings.json") == plan
    forms, dealt = pd.read_csv(out / "forms.csv"), pd.read_csv(out / "assignment.csv")
    asked = pd.crosstab(forms.Form, forms.Question).loc[dealt.Form].to_numpy() > 0
    returned = pd.read_csv(pilot).where(asked)
    pd.concat([dealt, returned], axis=1).to_csv(tmp_path / "back.csv", index=False)
    found = printed(capsys, tmp_path / "back.csv", "--analyse", "--imputations", 5)
    assert {it["question"]: it["answered"] for it in found["means"]} == returned.count().to_dict()


def test_each_task_prints_text(pilot, tmp_path, capsys):
    quick = ["--imputations", "5"]
    rotation = ["--rotation", "--waves", "2", "--respondents", "90", "--replicates", "5", *quick]
    for arguments, words in (
        ([pilot], "33% fewer"),
        ([pilot, "--analyse", "--change", "q1,q2", *quick], "since q1"),
        ([*rotation, "--out", str(tmp_path)], "Same form every wave"),
    ):
        assert main(["split", *arguments]) == 0
        assert words in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "assignment_option_3.csv").shape == (90, 3)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["--waves", 3], "bad_arguments"),
        (["--rotation"], "bad_arguments"),
        (["--splits", 0], "bad_setting"),
        (["--settings", "nowhere.json"], "unreadable_file"),
    ],
)
def test_bad_arguments_exit_with_2(pilot, capsys, arguments, code):
    assert printed(capsys, pilot, *arguments, status=2)["errors"][0]["code"] == code


def test_a_row_of_totals_is_nobodys_answers(tmp_path, capsys):
    frame = answers(paired(3), 60, np.random.default_rng(0)).round(1) + 5
    frame.to_csv(tmp_path / "plain.csv", index_label="id")
    pd.concat([frame, frame.sum().to_frame("Total").T]).to_csv(tmp_path / "t.csv", index_label="id")
    for task, key in (([], "questions"), (["--analyse", "--imputations", 5], "means")):
        plain, totalled = (printed(capsys, tmp_path / it, *task) for it in ("plain.csv", "t.csv"))
        assert totalled[key] == plain[key]
        assert "summary_row" in {it["code"] for it in totalled["warnings"]}


@pytest.mark.parametrize(("within", "matters"), [(0.85, True), (0.1, False)])
def test_a_gain_too_small_to_matter_is_said_to_be(tmp_path, capsys, within, matters):
    frame = answers(paired(3, within, 0.05), 600, np.random.default_rng(0))
    frame.to_csv(tmp_path / "p.csv", index=False)
    plan = printed(capsys, tmp_path / "p.csv")
    assert plan["gain_matters"] == matters
    assert ("small_gain" in {it["code"] for it in plan["warnings"]}) != matters


def test_the_report_stands_alone_and_keeps_names_as_text(pilot, tmp_path, capsys):
    pd.read_csv(pilot).rename(columns={"q1": "<b>q1"}).to_csv(pilot, index=False)
    printed(capsys, pilot, "--report", tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert all(it in page for it in ("33% fewer", "&lt;b&gt;q1", "Kullback", "<svg"))
    assert not any(it in page for it in ("<b>q1", "<script", "src="))
    refused = printed(capsys, pilot, "--report", tmp_path / "plan.pdf", status=2)
    assert refused["errors"][0]["code"] == "unknown_format"
