import json
import os
import socket
import subprocess
import sys

import numba
import pandas as pd
import pytest

import twofold
from studies import survey
from twofold.cli import main
from twofold.runtime.compilation import cached_kernel

ANALYSIS = """
format = 1
seed = 1
[data]
phase1 = ["frame.csv", "interview.csv"]
phase2 = "lab.csv"
id = "id"
[design]
weight = "wt"
strata = "stratum"
cluster = "psu"
[analysis]
outcomes = ["y"]
covariates = ["age", "sex"]
by = ["region", ["sex", "region"]]
estimators = ["weighted", "mi-bart"]
[bart]
trees = 20
thin = 1
"""


@pytest.fixture
def file(tmp_path):
    d = survey()
    d[["id", "wt", "stratum", "psu"]].to_csv(tmp_path / "frame.csv", index=False)
    d[["id", "age", "sex", "region"]][::-1].to_csv(tmp_path / "interview.csv", index=False)
    d[["id", "y"]][d.region != "north"].dropna().to_csv(tmp_path / "lab.csv", index=False)
    (tmp_path / "analysis.toml").write_text(ANALYSIS)
    return tmp_path / "analysis.toml"


def test_json_is_all_of_standard_output_and_matches_python(file, tmp_path):
    command = [sys.executable, "-m", "twofold", "run", file, "--json", "--out", tmp_path / "out"]
    done = subprocess.run(command, capture_output=True, check=True, cwd="/")
    printed = json.loads(done.stdout, parse_constant=pytest.fail)
    assert printed == twofold.run(file).to_dict()
    assert printed == json.loads((tmp_path / "out" / "results.json").read_text())
    assert b"BART response model" in done.stderr
    fields = {"outcome", "estimator", "domain", "estimate", "se", "lower", "upper", "df", "n"}
    assert fields <= printed["estimates"][0].keys()
    assert printed["parameters"] == []
    assert "empty_group" in [warning["code"] for warning in printed["warnings"]]
    weighted = {json.dumps(row["domain"]): row for row in printed["estimates"][:10]}
    assert weighted['{"region": "north"}']["estimate"] is None
    assert weighted['{"sex": "F", "region": "east"}']["n"] > 0
    saved = pd.read_csv(tmp_path / "out" / "estimates.csv")
    assert saved.estimate[0] == pytest.approx(weighted["{}"]["estimate"], rel=1e-15)


def test_the_table_for_people(file, capsys):
    assert main(["run", str(file)]) == 0
    overall = twofold.run(file).estimates[0]
    assert f"Overall {overall.estimate:.6g}" in " ".join(capsys.readouterr().out.split())


def test_a_console_that_cannot_show_a_label(file):
    file.write_text(ANALYSIS.replace(', "mi-bart"', ""))
    interview = file.with_name("interview.csv")
    interview.write_text(interview.read_text().replace("east", "öst"), "utf-8")
    command = [sys.executable, "-m", "twofold", "run", file]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert rb"\xf6st" in subprocess.check_output(command, env=environment)


def test_bad_input_exits_with_2(file, capsys):
    file.write_text(ANALYSIS.replace('"wt"', '"wgt"'))
    assert main(["run", str(file), "--json"]) == 2
    out, err = capsys.readouterr()
    assert json.loads(out)["errors"][0]["column"] == "wgt"
    assert "Did you mean “wt”?" in err


def test_a_failed_estimator_exits_with_2_and_the_rest_are_printed(file, capsys):
    file.write_text(ANALYSIS.replace('cluster = "psu"', "").replace("mi-bart", "mi-rbart"))
    assert main(["run", str(file), "--json"]) == 2
    printed = json.loads(capsys.readouterr().out)
    assert {each["estimator"] for each in printed["estimates"]} == {"weighted"}
    assert printed["errors"][0]["code"] == "needs_clusters"


def test_a_port_in_use(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--no-browser", "--port", str(taken.getsockname()[1])]) == 2
    assert "--port" in capsys.readouterr().err


def test_the_engine_loads_neither_streamlit_nor_pymc(file):
    script = "import sys, twofold; twofold.run(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script, file], capture_output=True, check=True)
    assert not {b"streamlit", b"pymc", b"pytensor"} & set(done.stdout.split())


def test_compiling_ahead_reaches_every_kernel():
    from twofold.estimators.hierarchical import density, gibbs_kernel

    assert main(["compile"]) == 0
    kernels = [
        [kernel for kernel in vars(module).values() if getattr(kernel, "signatures", None)]
        for module in (density, gibbs_kernel)
    ]
    assert all(kernels)


def test_with_no_folder_to_write_in_a_kernel_still_compiles(monkeypatch):
    monkeypatch.setattr("numba.core.caching.CacheImpl._locator_classes", [])

    def doubled(x):
        return 2 * x

    with pytest.raises(RuntimeError, match="no locator"):
        numba.njit(cache=True)(doubled)
    assert cached_kernel()(doubled)(2) == 4


@pytest.mark.parametrize(
    ("data", "command"),
    [
        ("estimates.csv", "run own.toml --out ."),
        ("data.csv", "run own.toml --report data.csv"),
        ("data.csv", "run own.toml --report own.toml"),
        ("forms.csv", "split forms.csv --splits 2 --questions age,wt --datasets 10 --out ."),
    ],
)
def test_no_output_replaces_an_input(tmp_path, monkeypatch, capsys, data, command):
    monkeypatch.chdir(tmp_path)
    survey(60).to_csv(data, index=False)
    (tmp_path / "own.toml").write_text(
        f'[data]\nphase1 = "{data}"\n[analysis]\noutcomes = "y"\nestimators = "weighted"'
    )
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(command.split()) == 2
    assert "[file_exists]" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in before} == before


@pytest.mark.parametrize(
    ("options", "words"), [("--column y", "--results"), ("--set size=30", "given twice")]
)
def test_select_ignores_no_option(file, capsys, options, words):
    assert main(["select", str(file.with_name("frame.csv")), "--size", "20", *options.split()]) == 0
    assert words in capsys.readouterr().err
