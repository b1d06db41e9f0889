"""Studies that cross the ways in which two phases can be designed and declared.

All are drawn from one known population. Selection is strong, so that a mistake shows.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

CHOICES = {
    "phase1": ("simple", "stratified", "clustered", "two stages", "zero weights"),
    "selection": (
        "strata",
        "strata, invited unknown",
        "Poisson",
        "Poisson, invited unknown",
        "planner's file",
        "ready-made weight",
        "undeclared",
    ),
    "response": ("full", "by stratum", "by covariate"),
    "in_phase2": ("outcome", "group", "subpopulation", "denominator", "outcome and group"),
    "subpopulation": ("none", "adults", "age limit"),
    "calibration": ("none", "to Phase I", "to the population"),
    "replicates": ("none", "none", "built", "weights", "factors", "Phase II's"),
}
REPLICATES = 40


class Design(NamedTuple):
    phase1: str
    selection: str
    response: str
    in_phase2: str
    subpopulation: str
    calibration: str
    replicates: str


def design_number(number):
    rng = np.random.default_rng([1, number])
    design = Design(*(str(rng.choice(choices)) for choices in CHOICES.values()))
    if design.replicates == "Phase II's":
        design = design._replace(selection="ready-made weight")
    if design.phase1 == "two stages" and design.replicates not in ("none", "built"):
        design = design._replace(phase1="clustered")  # a file's replicates take no correction
    return design


@cache
def population():
    """Four regions of 250 clusters of 60 people. A cheap screen says much of everything else."""
    rng, size = np.random.default_rng(0), 60_000
    d = pd.DataFrame({"id": np.arange(size), "psu": np.arange(size) // 60})
    d["region"], d["age"] = d.psu // 250, rng.integers(5, 80, size)
    d["sex"], d["screen"] = rng.choice(["F", "M"], size), (rng.random(size) < 0.15).astype(int)
    men = (d.sex == "M").astype(int)
    d["exposed"] = np.where(rng.random(size) < expit(-0.8 + 2 * d.screen + 0.5 * men), "yes", "no")
    d["y"] = 20 + 8 * d.screen + 3 * men + 0.05 * d.age + 2 * (d.exposed == "yes") + 0.7 * d.region
    d["y"] += rng.normal(0, 0.7, 1000)[d.psu] + rng.normal(0, 2.5, size)
    d["x"] = 5 + 3 * d.screen + men + rng.random(size)
    return d


def draw_phase1(design, rng):
    d = population()
    if design.phase1 == "simple":
        return d.iloc[np.sort(rng.choice(len(d), 1500, replace=False))].assign(w=40.0), {}
    if design.phase1 == "stratified":
        sizes = np.array([200, 300, 400, 600])
        rows = np.concatenate(
            [15_000 * h + rng.choice(15_000, n, False) for h, n in enumerate(sizes)]
        )
        return d.iloc[rows].assign(w=(15_000 / sizes).repeat(sizes)), {"strata": "region"}
    clusters, within = (125, 3) if design.phase1 == "two stages" else (15, 25)
    taken = np.concatenate([250 * h + rng.choice(250, clusters, False) for h in range(4)])
    rows = np.concatenate([60 * psu + rng.choice(60, within, False) for psu in taken])
    d = d.iloc[rows].assign(w=15_000 / clusters / within)
    roles = {"strata": "region", "cluster": "psu"}
    if design.phase1 == "two stages":
        return d.assign(psus=250, people=60), {**roles, "fpc": "psus", "fpc2": "people"}
    if design.phase1 == "zero weights":  # with values that would show, if they counted
        d = pd.concat([d, d.iloc[::10].assign(w=0.0, y=500.0, id=lambda copies: -1 - copies.id)])
    return d, roles


def draw_phase2(design, d, rng):
    eligible = (d.w > 0) & (d.age >= (15 if design.subpopulation == "age limit" else 0))
    chance = np.where(d.screen == 1, 0.9, 0.3)
    if design.selection.startswith("Poisson"):
        chance = np.where(d.screen == 1, 0.9, 0.15 + d.age / 250)
        invited = rng.random(len(d)) < chance
    else:
        ranks = pd.Series(rng.random(len(d))).groupby([d.screen, eligible]).rank(pct=True)
        invited = (ranks <= chance).to_numpy()
        chance = pd.Series(invited).groupby([d.screen, eligible]).transform("mean").to_numpy()
    invited = invited & eligible
    responding = {
        "full": 1,
        "by stratum": 0.6 + 0.35 * d.screen,
        "by covariate": np.where(d.sex == "M", 0.5, 0.9),
    }
    measured = invited & (rng.random(len(d)) < responding[design.response])
    added, settings = {
        "strata": ({"asked": 1 * invited}, {"selected": "asked", "strata": "screen"}),
        "strata, invited unknown": ({}, {"strata": "screen"}),
        "Poisson": (
            {"asked": 1 * invited, "p": chance * eligible},
            {"selected": "asked", "probability": "p"},
        ),
        "Poisson, invited unknown": ({"p": chance * eligible}, {"probability": "p"}),
        "planner's file": ({"selection_probability": np.where(invited, chance, np.nan)}, {}),
        "ready-made weight": (
            {"w2": np.where(invited, d.w / chance.clip(1e-9), 0)},
            {"weight": "w2"},
        ),
        "undeclared": ({}, {}),
    }[design.selection]
    late = {"outcome": ["y"], "denominator": ["x"], "outcome and group": ["y", "exposed"]}
    columns = late.get(design.in_phase2, ["exposed"])
    d = d.assign(**added, **{name: d[name].where(measured) for name in columns})
    return d, {**settings, "columns": columns}


def replicate_columns(design, d, roles, rng):
    """Rao and Wu's bootstrap."""
    unit = d.psu if "cluster" in roles else d.id
    factors = np.ones((len(d), REPLICATES))
    for rows in d.groupby(d.region if "strata" in roles else 0 * d.region).indices.values():
        own = pd.factorize(unit.iloc[rows])[0]
        n = own.max() + 1
        factors[rows] = (rng.multinomial(n - 1, np.full(n, 1 / n), REPLICATES).T * n / (n - 1))[own]
    base = {"weights": d.w, "factors": 1 + 0 * d.w, "Phase II's": d.get("w2")}[design.replicates]
    return pd.DataFrame(factors * base.to_numpy()[:, None]).add_prefix("rep")


def sample(design, rng):
    """The data, and the settings that declare them."""
    d, roles = draw_phase1(design, rng)
    d, phase2 = draw_phase2(design, d.reset_index(drop=True), rng)
    group = "exposed" if "group" in design.in_phase2 else "sex"
    conditions = []
    if design.subpopulation != "none":
        conditions.append({"column": "age", "at_least": 20})
    if design.in_phase2 == "subpopulation":
        conditions.append({"column": "exposed", "among": "yes"})
    settings = {
        "id": "id",
        "design": {"weight": "w", **roles},
        "phase2": phase2,
        "outcomes": "y",
        "covariates": ["sex", "age", *(["screen"] if design.selection == "undeclared" else [])],
        "by": group,
        "totals": True,
        "differences": True,
        "quantiles": 0.5,
        "denominators": "x",
        "cells": {"columns": ["sex", "screen"]},
        "subpopulation": conditions,
        "bart": {"trees": 30, "chains": 1, "burn_in": 150, "draws": 100, "thin": 2},
        "imputation": {"imputations": 20},
    }
    if design.calibration != "none":
        settings["calibration"] = {"method": "raking", "columns": ["sex", "region"]}
    if design.calibration == "to the population":
        margins = {
            name: population()[name].astype(str).value_counts().to_dict()
            for name in ("sex", "region")
        }
        settings["calibration"] |= {"source": "typed", "margins": margins}
    if design.replicates == "built":
        settings["replicates"] = {"method": "bootstrap", "count": REPLICATES}
    elif design.replicates != "none":
        columns = replicate_columns(design, d, roles, rng)
        d = d.join(columns)
        settings["replicates"] = {"method": "bootstrap", "columns": list(columns)}
    return d, settings


def with_models(settings):
    """The multilevel model has a term for the breakdown, and MRP's population is Phase I."""
    quick = {"chains": 2, "warm_up": 100, "draws": 150}
    known = ["sex", "region"]
    incomplete = ["exposed"] if settings["by"] == "exposed" else []
    return {
        **settings,
        "multilevel": {"fixed": [settings["by"]], **quick},
        "poststratify": {"known": known, "incomplete": incomplete, **quick},
    }


def _within(d, domain):
    for column, level in domain:
        d = d[d[column] == level]
    return d


@cache
def truth(subpopulation, exposed_only, estimand, domain, versus):
    d = population()
    if subpopulation != "none":
        d = d[d.age >= 20]
    if exposed_only:
        d = d[d.exposed == "yes"]
    own, other = _within(d, domain), _within(d, versus)
    return {
        "mean": own.y.mean(),
        "total": own.y.sum(),
        "difference": own.y.mean() - other.y.mean(),
        "quantile": own.y.median(),
        "ratio": own.y.sum() / own.x.sum(),
    }[estimand]
