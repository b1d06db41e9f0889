"""Small multilevel studies."""

import json

import numpy as np
import pandas as pd
from scipy.special import expit

from studies import REFERENCE, project_of
from twofold import Monitor
from twofold.design.variables import Variable, categorical
from twofold.estimators.multilevel.model_frame import model_frame
from twofold.estimators.multilevel.results import MultilevelResult
from twofold.project.runs import complete

R_DATA = pd.read_csv(REFERENCE / "survey_data.csv")
IN_R = json.loads((REFERENCE / "multilevel_reference.json").read_text())
QUICK = {"chains": 2, "warm_up": 150, "draws": 250}
CLUSTERED = {"weight": "wt", "strata": "stratum", "cluster": "psu"}


def people(rows=1200, seed=0):
    """Twelve groups of a × b, in 60 clusters that differ. `y` is binary, and `score` a number."""
    rng = np.random.default_rng(seed)
    a, b, cluster = rng.integers(4, size=rows), rng.integers(3, size=rows), np.arange(rows) % 60
    x = rng.integers(-2, 3, rows)
    eta = 0.4 * x + rng.normal(0, 0.7, (4, 3))[a, b] + rng.normal(0, 0.5, 60)[cluster] - 0.5
    return pd.DataFrame(
        {
            "stratum": cluster // 6,
            "psu": cluster % 6,
            "wt": rng.lognormal(2, 0.5, rows),
            "a": np.array(list("pqrs"))[a],
            "b": np.array(list("klm"))[b],
            "x": x,
            "y": (rng.random(rows) < expit(eta)).astype(int),
            "score": 50 + 10 * eta + rng.normal(0, 8, rows),
        }
    )


PEOPLE = people()


def project_with(model, data=PEOPLE, outcome="y", changes=None, sampler=QUICK):
    chosen = {"outcomes": [outcome], "estimators": ["weighted", "multilevel"]}
    roles = {"design": CLUSTERED, "analysis": chosen, "multilevel": sampler | model}
    return project_of(data, changes, roles=roles)


def results_with(*arguments, **options):
    return complete(project_with(*arguments, **options), Monitor())


def fit_in(results):
    assert not results.errors
    return next(it.multilevel for it in results.fits.values() if isinstance(it, MultilevelResult))


def errors_of(fit, adjustment, *kinds):
    return fit.summaries[adjustment][fit.positions(*kinds), 1]


def problem_with(outcome, groups, prior="independent", data=PEOPLE):
    y, x = (Variable(it, data[it].to_numpy(float)) for it in (outcome, "x"))
    crossings = [[categorical(it, data[it]) for it in each] for each in groups]
    return model_frame(y, outcome == "y", data.wt.to_numpy(), [x], crossings, prior)
