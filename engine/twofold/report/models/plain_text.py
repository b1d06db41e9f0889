"""Models and checks of accuracy as plain tables, for a terminal or a notebook."""

import pandas as pd

from twofold.project.results import Results

_NUMBERS = ["estimate", "se", "lower", "upper"]


def model_tables(results: Results) -> list[pd.DataFrame]:
    coefficients = [row for row in results.parameters if row.model is not None]
    columns = ["model", "estimator", "name", *_NUMBERS, "df", "p_value"]
    tables = (pd.DataFrame(coefficients).reindex(columns=columns), accuracy_table(results))
    return [table for table in tables if len(table)]


def accuracy_table(results: Results) -> pd.DataFrame:
    columns = ["truth", "measure", "estimator", "name", *_NUMBERS, "n"]
    return pd.DataFrame(results.accuracy).reindex(columns=columns)
