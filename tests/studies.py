"""Small studies for tests, run the way a user's files are."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from twofold import Analysis, Monitor
from twofold.analysis.files import join_tables
from twofold.analysis.running import Plan
from twofold.analysis.steps import Store
from twofold.analysis.study import build_study
from twofold.tables.reading import read_table

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "sample_data"
REFERENCE = ROOT / "tests" / "reference"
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


def plan_of(phase1, changes=None, phase2=None, roles=ROLES):
    frames = {"one.csv": phase1} if phase2 is None else {"one.csv": phase1, "two.csv": phase2}
    files = {"data.phase1": "one.csv", "data.phase2": None if phase2 is None else "two.csv"}
    analysis = Analysis().changed({**roles, **files}).changed(changes or {})
    tables = {
        name: read_table(frame.to_csv(index=False).encode(), name) for name, frame in frames.items()
    }
    return Plan(build_study(analysis, join_tables(analysis, tables)))


def analyse(phase1, changes=None, phase2=None, roles=ROLES):
    plan, store = plan_of(phase1, changes, phase2, roles), Store()
    store.compute(plan.steps, Monitor())
    return plan.results(store)


def estimate_of(results, estimator, outcome="y", **domain):
    (found,) = (it for it in results.fits[outcome, estimator].estimates if it.domain == domain)
    return found


def warning_of(results, code):
    (found,) = (notice for notice in results.warnings if notice.code == code)
    return found
