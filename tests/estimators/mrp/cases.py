"""A small population, and a sample that favours its old and its southern people."""

import numpy as np
import pandas as pd
from scipy.special import expit

from studies import project_of
from twofold import Monitor
from twofold.project.runs import complete

EMBEDDED = ["multinomial-mrp", "two-stage-mrp", "wfpbb-mrp"]
FIVE = ["wfpbb", "mrp", *EMBEDDED]
QUICK = {"chains": 2, "warm_up": 200, "draws": 300}
ROLES = {
    "data.population_count": "n",
    "analysis.outcomes": ["y"],
    "analysis.estimators": FIVE,
    "poststratify": {"known": ["region", "age"], "incomplete": ["visits"], **QUICK},
}


def population(size=40_000, seed=0):
    rng = np.random.default_rng(seed)
    region, old = rng.choice(4, size, p=[0.4, 0.3, 0.2, 0.1]), rng.random(size) < 0.3
    visits = (rng.random(size) < expit(region - 1.5)).astype(int) + (
        rng.random(size) < 0.2 + old / 2
    )
    mean = 0.3 * region + old - 0.9 * visits
    return pd.DataFrame(
        {
            "region": np.array(["east", "north", "south", "west"])[region],
            "age": np.where(old, "old", "young"),
            "visits": np.array(["never", "often", "sometimes"])[[0, 2, 1]][visits],
            "y": (rng.random(size) < expit(mean)).astype(int),
            "score": (50 + 10 * mean + rng.normal(0, 5, size)).round(2),
            "chance": (1 + 2 * old) * (1 + 2 * (region == 2)) / 9,
        }
    )


def sample_of(people, share=0.3, seed=1):
    taken = np.random.default_rng(seed).random(len(people)) < share * people.chance
    return people[taken].drop(columns="chance").reset_index(drop=True)


def cells_of(people, columns=("region", "age")):
    return people.groupby(list(columns)).size().reset_index(name="n")


def margins_of(people, columns=("region", "age")):
    tallies = [
        (column, level, n)
        for column in columns
        for level, n in people[column].value_counts().items()
    ]
    return pd.DataFrame(tallies, columns=["variable", "level", "n"])


PEOPLE = population()
SAMPLE, CELLS = sample_of(PEOPLE), cells_of(PEOPLE)


def project(changes=None, sample=SAMPLE, cells=CELLS):
    return project_of(sample, changes, roles=ROLES, population=cells)


def poststratify(*arguments, **options):
    return complete(project(*arguments, **options), Monitor())
