"""A small Phase I, and plans for it."""

import numpy as np
import pandas as pd
from scipy.special import expit

from twofold.io.reader import read_table
from twofold.planning.phase2_sample.batches import draw
from twofold.planning.phase2_sample.frame import build_frame
from twofold.planning.phase2_sample.plan import Plan
from twofold.planning.phase2_sample.proposal import propose
from twofold.planning.phase2_sample.results import record_results

DESIGN = {"weight": "wt", "strata": "stratum", "cluster": "psu"}


def cohort(rows=600, seed=0):
    """`sick` and `level` are what Phase II would find."""
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": np.arange(rows) + 1001, "stratum": np.arange(rows) % 4 + 1})
    d["psu"] = np.arange(rows) // 4 % 5 + 1
    d["wt"] = rng.uniform(5, 20, rows).round(2)
    d["age"] = rng.normal(50, 12, rows).round(1)
    d["bmi"] = rng.normal(27, 4, rows).round(1)
    d["region"] = rng.choice(["east", "north", "south"], rows, p=[0.6, 0.3, 0.1])
    d["screen"] = (rng.random(rows) < expit((d.age - 58) / 12)).astype(int)
    d["sick"] = (rng.random(rows) < np.where(d.screen, 0.5, 0.1)).astype(int)
    d["level"] = (5 + d.screen + rng.normal(size=rows) * (1 + 2 * d.screen)).round(3)
    return d


def csv(frame):
    return frame.to_csv(index=False).encode()


def table_of(frame, name="one.csv"):
    return read_table(csv(frame), name)


def plan_of(design=None, **changes):
    source = {"data": {"phase1": "one.csv", "id": "id"}, "design": design or {}}
    changes = {name.replace("__", "."): value for name, value in changes.items()}
    return Plan().changed({"source": source, "size": 120, **changes})


def proposed(plan, d):
    return propose(plan, build_frame(plan, table_of(d)))


def drawn(plan, d):
    return draw(proposed(plan, d))


def results_of(plan, d, column="sick"):
    return d.loc[d.id.astype(str).isin(plan.drawn), ["id", column]]


def measured(plan, d, column="sick"):
    return record_results(plan, table_of(results_of(plan, d, column), "lab.csv"))[0]


def codes(notices):
    return {notice.code for notice in notices}
