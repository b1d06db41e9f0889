"""The results as plain tables, for a terminal or a notebook."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from twofold.project.results import Results
from twofold.report.models.plain_text import accuracy_table
from twofold.report.views import views

_LABELS = (
    "outcome",
    "category",
    "estimator",
    "estimand",
    "probability",
    "denominator",
    "domain",
    "versus",
)
_STYLE: dict[str, Any] = {"index": False, "na_rep": "-", "float_format": "{:.6g}".format}


def brief_table(results: Results) -> pd.DataFrame:
    """Without the columns that say nothing."""
    frame = results.to_frame()
    labels = [name for name in _LABELS if name in frame and frame[name].notna().any()]
    if (frame.estimand == "mean").all() and "estimand" in labels:
        labels.remove("estimand")
    names = frame[labels].astype(object).fillna("")
    return names.join(frame[["estimate", "se", "lower", "upper", "df", "n"]])


def table_text(table: pd.DataFrame) -> str:
    return table.to_string(**_STYLE, formatters={"df": "{:.1f}".format})


def table_html(table: pd.DataFrame) -> str:
    return table.to_html(**_STYLE, formatters={"df": "{:.1f}".format})


def results_text(results: Results) -> str:
    parameters = pd.DataFrame(results.parameters).dropna(axis=1, how="all")
    tables = [brief_table(results), parameters, accuracy_table(results)]
    texts = [table_text(table) for table in tables if len(table)]
    return "\n\n".join([*texts, *_headlines(results)]) or "No estimates."


def _headlines(results: Results) -> Iterator[str]:
    from twofold.report.estimates import estimates_section  # slow to import

    for outcome in results.study.outcomes:
        for view in views(results, outcome)[:1]:
            section = estimates_section(results, outcome, view)
            yield "\n".join([section.finding, *section.remarks])
