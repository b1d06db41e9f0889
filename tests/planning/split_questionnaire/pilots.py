"""Matrices and pilots for the tests of split questionnaires."""

from pathlib import Path

import numpy as np
import pandas as pd

from twofold.io.reader import read_table
from twofold.planning.split_questionnaire.information import to_correlation

NHANES = Path(__file__).parents[3] / "sample_data" / "nhanes_pilot"
BINARY = ("anxiety_medicine", "depression_medicine", "vigorous_work", "moderate_work")
BINARY += ("plans_meals", "shops_for_food")


def paired(pairs=4, within=0.8, between=0.4):
    """With the defaults, structure 1 of section 4.5.2."""
    matrix = between + np.kron(np.eye(pairs), np.full((2, 2), within - between))
    np.fill_diagonal(matrix, 1)
    return matrix


def factors(size, rng):
    loadings = rng.normal(size=(size, size // 4 + 1)) * (rng.random((size, size // 4 + 1)) < 0.4)
    return to_correlation(loadings @ loadings.T + np.eye(size))


def named(values):
    return pd.DataFrame(values, columns=[f"q{it + 1}" for it in range(values.shape[1])])


def answers(correlation, rows, rng, missing=0.0):
    values = rng.multivariate_normal(np.zeros(len(correlation)), correlation, rows)
    return named(np.where(rng.random(values.shape) < missing, np.nan, values))


def as_table(frame):
    return read_table(frame.to_csv(index=False).encode(), "pilot.csv")


def matrix_table(matrix):
    frame = named(np.array(matrix, dtype=float))
    frame.insert(0, "question", list(frame.columns))
    return as_table(frame)


def nhanes(name="pilot.csv"):
    return read_table(NHANES / name, name)


def on_three_forms(frame):
    """Blank every third column for every third row."""
    rows, columns = np.indices(frame.shape)
    return frame.mask(rows % 3 == columns % 3)
