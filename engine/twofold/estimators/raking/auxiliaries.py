"""What the weights are raked on, and the raking itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from twofold.design.adjustments.calibration import Calibration
from twofold.design.adjustments.cells import Cells
from twofold.design.adjustments.pipeline import Pipeline
from twofold.estimands.regression import Regression
from twofold.estimators.raking.prediction import Prediction
from twofold.notices import InputError
from twofold.study.calibration import EVERYONE

_MOST_COPIES, _MOST_ROWS = 24, 1_000_000


@dataclass(frozen=True, eq=False)
class Auxiliaries:
    values: np.ndarray  # (rows, columns)
    terms: tuple[tuple[str, str], ...]  # each one's column, and what it is
    coefficients: np.ndarray | None = None  # of the fit whose influence values they are


@dataclass(frozen=True, eq=False)
class _Raking(Calibration):
    def _solve(
        self, x: np.ndarray, mass: np.ndarray, goals: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """Most rows are unmeasured, and need no factor."""
        factor, held = np.ones(len(mass)), np.flatnonzero(mass)
        factor[held] = super()._solve(x[held], mass[held], goals, size)
        return factor

    def _failure(self, reached: np.ndarray, goals: np.ndarray, size: np.ndarray) -> InputError:
        column, what = self.terms[1 + int((np.abs(reached - goals) / size)[1:].argmax())]
        return InputError(
            "raking_failed",
            f"Raking failed: no positive weights on the measured rows reach Phase I's total of "
            f"{what}. Too few of them are like the rest in “{column}”.",
            "Merge its rare categories, take it out of the model, or use another estimator.",
            column=column,
        )


def influence_values(
    model: Regression,
    stand_ins: Mapping[str, np.ndarray],
    predictions: Sequence[Prediction],
    weight: np.ndarray,
) -> Auxiliaries:
    """From the model fitted to all of Phase I, with its gaps predicted.

    A row is entered once for each class that it might be in, in proportion to the chance. So it
    gets its expected influence values, which are the best to rake on.
    """
    rows = np.flatnonzero(weight)
    values, chance = model.filled(stand_ins).values(rows), np.ones(len(rows))
    source = np.arange(len(rows))
    for it in predictions:
        found = it.values[rows[source]]
        copies = 1 if it.classes is None else len(it.classes)
        if it.classes is None:
            is_count = model.family == "poisson" and it.name == model.outcome
            values[it.name] = found[:, 0].clip(0) if is_count else found[:, 0]
        elif len(source) * copies > min(_MOST_COPIES * len(rows), _MOST_ROWS):
            values[it.name] = it.classes[_drawn(found)]
        else:
            values = {name: column.repeat(copies) for name, column in values.items()}
            values[it.name] = np.tile(it.classes, len(source))
            source, chance = source.repeat(copies), (chance[:, None] * found).ravel()
    try:
        coefficients, influence = model.solve(values, weight[rows[source]] * chance)
    except InputError as error:
        preface = "Raking fits the model to all of Phase I, with stand-ins or predictions."
        raise InputError.of(error.notice, preface) from None
    expected = np.zeros((len(weight), influence.shape[1]), order="F")
    for k, column in enumerate(influence.T):
        expected[rows, k] = np.bincount(source, column * chance)
    terms = ((model.column_of(k), f"the influence on “{it}”") for k, it in enumerate(model.names))
    return Auxiliaries(expected, tuple(terms), coefficients)


def _drawn(chances: np.ndarray) -> np.ndarray:
    """A class for each row, spread evenly, since the likeliest alone would lose the rare ones."""
    spread = np.arange(len(chances)) * (np.sqrt(5) - 1) / 2 % 1
    return (chances.cumsum(axis=1)[:, :-1] < spread[:, None]).sum(axis=1)


def predicted_values(prediction: Prediction, inside: np.ndarray) -> Auxiliaries:
    """A mean's influence values are the outcome itself, in the rows that it is about."""
    values = prediction.values[:, 1:] if prediction.classes is not None else prediction.values
    centred = (values - values[inside].mean(axis=0)) * inside[:, None]
    return Auxiliaries(centred, ((prediction.name, "its prediction"),) * centred.shape[1])


def raked(pipeline: Pipeline, auxiliaries: Auxiliaries, strata: Cells) -> Pipeline:
    held = np.unique(strata.cell[pipeline.phase1() > 0])[1:]
    x = np.column_stack(
        [np.ones(len(strata.cell)), strata.cell[:, None] == held, auxiliaries.values]
    )
    names = ((strata.column or "", f"the stratum “{strata.names[k]}”") for k in held)
    raking = _Raking("raking", (EVERYONE, *names, *auxiliaries.terms), x, np.arange(len(x)))
    return replace(pipeline, calibration=raking, trimming=None, beyond=None)
