"""How often the intervals from split forms cover the truth, on real and skewed answers.

The population is the NHANES pilot's complete rows. Each survey resamples it, and blanks a third.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from twofold.io.table import Table
from twofold.planning.split_questionnaire.returns.estimates import analyse_returns
from twofold.planning.split_questionnaire.returns.settings import ReturnSettings

PILOT = Path(__file__).parents[1] / "sample_data" / "nhanes_pilot" / "pilot.csv"
QUESTIONS = {
    "skewed": ["little_interest", "feeling_down", "tired"],
    "binary": ["anxiety_medicine", "depression_medicine", "difficulty_walking"],
    "symmetric": ["general_health", "healthy_diet", "sleep_hours"],
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--surveys", type=int, default=200)
parser.add_argument("--respondents", type=int, default=900)
options = parser.parse_args()
rng = np.random.default_rng(0)
for kind, names in QUESTIONS.items():
    population = pd.read_csv(PILOT)[names].dropna().astype(float)
    truth = [*population.mean(), *population.corr().to_numpy()[np.triu_indices(len(names), 1)]]
    covered = []
    for survey in range(options.surveys):
        sample = population.sample(options.respondents, replace=True, random_state=rng)
        rows, columns = np.indices(sample.shape)
        table = Table("survey", sample.reset_index(drop=True).mask(rows % 3 == columns % 3))
        result = analyse_returns(table, ReturnSettings(seed=survey, imputations=20))
        covered.append(
            [
                [it.lower <= value <= it.upper for it in (found.likelihood, found.imputation)]
                for found, value in zip((*result.means, *result.correlations), truth, strict=True)
            ]
        )
    shares = np.mean(covered, axis=0)
    for part, rows in (("means", shares[: len(names)]), ("correlations", shares[len(names) :])):
        print(
            f"{kind} {part}: likelihood {rows[:, 0].mean():.1%}, imputation {rows[:, 1].mean():.1%}"
        )
