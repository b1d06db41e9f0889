"""Apply and report the missing values that a file declares for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from twofold.io.formats.variables import Variable
from twofold.io.journal import Journal, excerpt
from twofold.notices import listing


def without_user_missing(
    variable: Variable, ranges: Sequence[tuple[Any, Any]], tags: Sequence[str], journal: Journal
) -> Variable:
    """`ranges` include both ends. Values with `tags`, such as Stata's .a, are already NaN."""
    labels = variable.value_labels
    found = [_describe(f".{tag}", labels.get(tag)) for tag in tags]
    if ranges and variable.numbers is not None:
        marked = np.zeros(len(variable.numbers), bool)
        for low, high in ranges:
            marked |= (variable.numbers >= low) & (variable.numbers <= high)
        codes = np.unique(variable.numbers[marked]).tolist()
        found += [_describe(f"{code:.15g}", labels.get(code)) for code in codes]
        variable = replace(variable, numbers=np.where(marked, np.nan, variable.numbers))
    elif ranges:
        marked = pc.is_in(variable.text, pa.array([low for low, _ in ranges], pa.string()))
        codes = sorted(pc.unique(pc.filter(variable.text, marked)).to_pylist())
        found += [_describe(f"“{code}”", labels.get(code)) for code in codes if code]
        variable = replace(variable, text=pc.if_else(marked, None, variable.text))
    if found:
        journal.note(
            "user_missing",
            f"column “{variable.name}” declares {listing(found)} as missing.",
            column=variable.name,
        )
    return replace(variable, value_labels=_valid(labels, ranges, variable.numbers is None))


def _valid(
    labels: Mapping[Any, str], ranges: Sequence[tuple[Any, Any]], is_text: bool
) -> dict[Any, str]:
    codes = sorted(code for code in labels if isinstance(code, str) == is_text)
    return {
        code: labels[code] for code in codes if not any(low <= code <= high for low, high in ranges)
    }


def _describe(code: str, label: str | None) -> str:
    return f"{code} ({excerpt(label)})" if label else code
