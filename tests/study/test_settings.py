import pandas as pd
import pytest

import twofold
from studies import SAMPLES, survey
from twofold import Analysis, InputError
from twofold.io.reader import read_table
from twofold.project.project import Project
from twofold.study.analysis_file import to_toml
from twofold.study.guessed_roles import guess_roles


def test_the_public_names():
    classes = "Analysis Cancelled Estimate InputError Monitor Notice Parameter Results"
    assert twofold.__all__ == [
        *classes.split(),
        "bart",
        "estimate",
        "load_analysis",
        "planning",
        "run",
    ]
    assert all(getattr(twofold, name).__name__.endswith(name) for name in twofold.__all__)


def test_an_analysis_survives_being_written_and_read(tmp_path):
    analysis = twofold.load_analysis(SAMPLES / "wilms" / "analysis.toml").changed(
        {
            "analysis.by": ["stage", ["stage", "rel"]],
            "reading": {"cohort.csv": {"delimiter": "\t", "missing": [-9]}},
            "prepare": [{"action": "yes-no", "column": "age", "into": "old", "at_least": 0}],
            "subpopulation": [{"column": "stage", "among": [1, 2.5]}],
            "calibration": {"columns": ["rel", ["a", "b"]], "margins": {"rel": {0: 0, 1: 2}}},
            "labels": {'a "b".c': "Größe\n"},
        }
    )
    (tmp_path / "a.toml").write_text(to_toml(analysis), "utf-8")
    assert twofold.load_analysis(tmp_path / "a.toml") == analysis


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('format = 1\r\ntitle = "Größe"\r\n'.encode(encoding))
    assert twofold.load_analysis(tmp_path / "a.toml").title == "Größe"


@pytest.mark.parametrize(
    ("text", "code", "named"),
    [
        ("format = 2\n[novel]", "newer_format", "format 2"),
        ("seed = 1\n[data\n", "bad_analysis_file", "line 2"),
        ("[desing]", "unknown_setting", "“design”"),
        ('[reading."a.csv"]\ndelimeter = ";"', "unknown_setting", "“delimiter”"),
        ("[analysis]\noutcomes = [['a']]", "bad_setting", "analysis.outcomes"),
        ("design = 3", "bad_setting", "“design”"),
        ("[data]\nphase1 = 'absent.csv'", "missing_file", "absent.csv"),
        ("seed = 1", "no_data", "data.phase1"),
    ],
)
def test_faults_in_the_file(tmp_path, text, code, named):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError) as raised:
        twofold.run(tmp_path / "a.toml")
    assert raised.value.code == code
    assert named in str(raised.value)


@pytest.mark.parametrize("study", ["nhanes2_lead", "wilms", "simulated_s2"])
def test_guesses_find_the_sample_studies_roles(study):
    written = twofold.load_analysis(SAMPLES / study / "analysis.toml")
    blank = Analysis(data=written.data)
    table = Project.in_folder(blank, SAMPLES / study).joined()
    if not written.data.phase2:  # the user is asked
        assert guess_roles(blank, table)["analysis.outcomes"] == []
        blank = blank.changed({"analysis.outcomes": written.analysis.outcomes[:1]})
    guessed = blank.changed(guess_roles(blank, table))
    assert guessed.design == written.design
    assert guessed.phase2.selected == written.phase2.selected
    assert guessed.analysis.outcomes == written.analysis.outcomes[:1]
    times = {model.time for model in written.models}
    assert set(guessed.analysis.covariates) - times == set(written.analysis.covariates)


def test_body_weight_is_no_survey_weight_and_an_id_is_no_covariate():
    d = survey()[["id", "age", "y"]].assign(weight_kg=lambda d: d.age + 20)
    guesses = guess_roles(Analysis(), read_table(d.to_csv(index=False).encode(), "a.csv"))
    assert guesses["design.weight"] is None
    assert guesses["analysis.covariates"] == ["age", "weight_kg"]


def test_a_setting_that_is_no_section_has_no_keys():
    with pytest.raises(InputError, match="Use one of: seed"):
        Analysis().changed({"seed.x": 1})


@pytest.mark.parametrize("column", [pd.Series([731.25, 2]), [731.25] * 100])
def test_data_given_for_a_name_is_not_repeated_in_the_error(column):
    with pytest.raises(InputError, match=r"design\.weight") as caught:
        Analysis().changed({"design.weight": column})
    assert "731" not in str(caught.value)
