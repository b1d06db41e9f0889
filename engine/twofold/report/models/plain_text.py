"""Models and checks of accuracy as plain tables, for a terminal or a notebook."""

import pandas as pd

from twofold.project.results import Results

_NUMBERS = ["estimate", "se", "lower", "upper"]


def model_tables(results: Results) -> list[pd.DataFrame]:
    coefficients = [parameter for parameter in results.parameters if parameter.model is not None]
    return [
        pd.DataFrame(rows)[columns]
        for rows, columns in (
            (coefficients, ["model", "estimator", "name", *_NUMBERS, "df", "p_value"]),
            (results.accuracy, ["truth", "measure", "estimator", "name", *_NUMBERS, "n"]),
        )
        if rows
    ]
