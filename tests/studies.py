"""Small studies for tests, run the way a user's files are."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from twofold import Analysis, Monitor
from twofold.estimators.registry import ESTIMATORS
from twofold.project.project import Project
from twofold.project.runs import complete

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_data"
REFERENCE = ROOT / "tests" / "reference"
TWO_PHASE = [name for name, it in ESTIMATORS.items() if it.screen == "estimates"]
QUICK_BART = {"trees": 30, "chains": 2, "burn_in": 100, "draws": 100, "thin": 1}
ROLES = {
    "data.id": "id",
    "design": {"weight": "wt", "strata": "stratum", "cluster": "psu"},
    "analysis.outcomes": ["y"],
    "analysis.covariates": ["age", "sex", "region"],
    "analysis.estimators": ["weighted"],
    "bart": QUICK_BART,
}


def r_results():
    return json.loads((REFERENCE / "survey_reference.json").read_text())


def survey(rows=600, seed=0):
    """`y` and `sick` are Phase II outcomes; older people have more of both, and respond more."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": np.arange(rows) + 1001, "stratum": np.arange(rows) % 4 + 1})
    d["psu"] = np.arange(rows) // 4 % 5 + 1
    d["wt"] = rng.uniform(5, 20, rows).round(2)
    d["age"] = rng.normal(50, 12, rows).round(1)
    d["sex"] = rng.choice(["F", "M"], rows)
    d["region"] = rng.choice(["east", "north", "south"], rows)
    d["y_all"] = (0.25 * d.age + 2 * (d.sex == "M") + rng.normal(size=rows)).round(3)
    d["sick_all"] = (rng.random(rows) < expit((d.age - 55) / 5)).astype(int)
    measured = rng.random(rows) < expit((d.age - 50) / 12)
    d["y"], d["sick"] = d.y_all.where(measured), d.sick_all.where(measured)
    return d


def project_of(phase1, changes=None, phase2=None, roles=ROLES, population=None):
    frames = {
        "phase1": ("one.csv", phase1),
        "phase2": ("two.csv", phase2),
        "population": ("all.csv", population),
    }
    given = {slot: pair for slot, pair in frames.items() if pair[1] is not None}
    project, names = Project(), {f"data.{slot}": name for slot, (name, _) in given.items()}
    project.analysis = Analysis().changed({**roles, **names}).changed(changes or {})
    project.files = {name: frame.to_csv(index=False).encode() for name, frame in given.values()}
    return project


def plan_of(*arguments, **options):
    return project_of(*arguments, **options).plan()


def analyse(*arguments, **options):
    return complete(project_of(*arguments, **options), Monitor())


def estimate_of(results, estimator, outcome="y", estimand="mean", **domain):
    statistics = results.fits[outcome, estimator].of_kind(estimand)
    (found,) = (it for it in statistics if it.domain == domain)
    return found


def warning_of(results, code):
    (found,) = (notice for notice in results.warnings if notice.code == code)
    return found
