"""A run as tables and text."""

import math
import shlex
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd

from twofold.io.export import to_csv
from twofold.lab.experiment import Experiment
from twofold.lab.metrics import Figure
from twofold.lab.runner import Run


def with_error(figure: Figure, percent: bool = False) -> str:
    """To the second digit of its Monte Carlo error."""
    if not math.isfinite(figure.value):
        return "–"
    scale, unit = (100, "%") if percent else (1, "")
    value, error = figure.value * scale, figure.error * scale
    if not error > 1e-9 * abs(value):
        return f"{value:.4g}{unit}"
    digits = 1 if percent else max(0, 1 - math.floor(math.log10(error)))
    return f"{value:.{digits}f}{unit} ± {error:.{digits}f}"


def summary(
    run: Run, quantity: str | None = None, label: Callable[[str], str] = str
) -> pd.DataFrame:
    """For reading: each figure ± its Monte Carlo standard error."""
    return pd.DataFrame(
        {
            "Scenario": performance.scenario,
            "Quantity": performance.quantity,
            "Estimator": label(performance.method),
            "Bias": with_error(performance.bias),
            "RMSE": with_error(performance.rmse),
            "Coverage": with_error(performance.coverage, percent=True),
            "Width": with_error(performance.width),
            **{
                name.replace("_", " ").capitalize(): with_error(figure)
                for name, figure in performance.measures.items()
            },
            "Replicates": performance.replicates,
            "Failed": performance.failed,
        }
        for performance in run.performances()
        if quantity in (None, performance.quantity)
    ).fillna("–")


def figures(run: Run) -> pd.DataFrame:
    """The summary with every digit, and each Monte Carlo error in a column of its own."""
    return pd.DataFrame(run.to_dict()["results"])


def replicates(run: Run) -> pd.DataFrame:
    """Every answer, and a row for every failure."""
    rows = []
    for index, experiment in enumerate(run.experiments):
        for attempt in run.attempts(index):
            key = {"scenario": experiment.scenario, "replicate": attempt.replicate + 1}
            key["estimator"] = attempt.method
            for answer in attempt.answers:
                numbers = {
                    name: value for name, value in vars(answer).items() if name != "measures"
                }
                rows.append({**key, **numbers, **answer.measures, "failure": None})
            if attempt.failure is not None:
                rows.append({**key, "failure": attempt.failure})
    return pd.DataFrame(rows)


def command(experiment: Experiment[Any], count: int) -> str:
    words = ["twofold", "simulate", experiment.study]
    if experiment.study == "my-data":
        words.append("analysis.toml")
    for name, value in experiment.settings.model_dump(exclude_defaults=True).items():
        flag = name.replace("_", "-")
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            words += [f"--{flag}", ",".join(value) if isinstance(value, tuple) else str(value)]
    return shlex.join([*words, "--replicates", str(count)])


def text(run: Run) -> str:
    return f"{summary(run).to_string(index=False)}\n\n± is the Monte Carlo standard error."


def files(run: Run) -> Iterator[tuple[str, bytes]]:
    yield "results.csv", to_csv(figures(run))
    yield "replicates.csv", to_csv(replicates(run))
