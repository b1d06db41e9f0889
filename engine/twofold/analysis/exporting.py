"""Results as text and as files."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from twofold.analysis.results import Results
from twofold.notices import InputError
from twofold.tables.export import to_csv


def estimates_text(results: Results) -> str:
    if not results.estimates:
        return "No estimates."
    frame = results.to_frame().drop(columns=["effective_n", "missing_information"])
    return frame.to_string(
        index=False, na_rep="-", float_format="{:.6g}".format, formatters={"df": "{:.1f}".format}
    )


def weights_frame(results: Results, outcome: str) -> pd.DataFrame:
    """Each measured row's final weight under each estimator that has weights."""
    study = results.study
    rows = np.flatnonzero(study.outcome(outcome).measured)
    frame = pd.DataFrame({"row": rows + 1})
    if study.ids is not None:
        frame["id"] = study.ids[rows]
    for estimator, fit in results.fits_of(outcome).items():
        if fit.weights is not None:
            frame[estimator] = fit.weights.final[rows]
    return frame


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_results(results: Results, folder: Path) -> None:
    weights = pd.concat(
        {outcome.name: weights_frame(results, outcome.name) for outcome in results.study.outcomes},
        names=["outcome"],
    )
    files = {
        "results.json": json.dumps(results.to_dict(), indent=2, allow_nan=False).encode(),
        "estimates.csv": to_csv(results.to_frame()),
        "final_weights.csv": to_csv(weights.reset_index(level="outcome")),
    }
    try:
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise _unwritable(folder, error) from None


def _unwritable(folder: Path, error: OSError) -> InputError:
    cause = f"The results could not be written to {folder}: {error.strerror}."
    return InputError("unwritable_folder", cause, "Choose another folder, or close its files.")
