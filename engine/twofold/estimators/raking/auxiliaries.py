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
_VANISHED = 1e-9  # of a raking factor


@dataclass(frozen=True, eq=False)
class Auxiliaries:
    values: np.ndarray  # (rows, columns)
    terms: tuple[tuple[str, str], ...]  # each one's column, and what it is
    coefficients: np.ndarray | None = None  # of the fit whose influence values they are
    spares_whole_strata: bool = False  # those measured in full then keep their weights


@dataclass(frozen=True, eq=False)
class _Raking(Calibration):
    def _solve(
        self, x: np.ndarray, mass: np.ndarray, goals: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """Most rows are unmeasured, and need no factor."""
        factor, held = np.ones(len(mass)), np.flatnonzero(mass)
        factor[held] = super()._solve(x[held], mass[held], goals, size)
        if (lost := factor < _VANISHED).any():  # the totals are met only by dropping these rows
            theirs, whole = mass[lost] @ np.abs(x[lost]), mass @ np.abs(x)
            raise self._failure(goals + theirs, goals, whole.clip(1e-300))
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
    kept: Sequence[str] = (),
) -> Auxiliaries:
    """From the model fitted to all of Phase I, with its incomplete columns predicted.

    A row is entered once for each value that it might have, in proportion to the chance. So it
    gets its expected influence values, which are the best to rake on. The columns in `kept` are
    predicted in their gaps alone.
    """
    rows = np.flatnonzero(weight)
    values, chance = model.filled(stand_ins).values(rows), np.ones(len(rows))
    source = np.arange(len(rows))
    for number, prediction in enumerate(predictions):
        possible, chances = _possibilities(model, prediction, prediction.name in kept)
        possible, chances = possible[rows[source]], chances[rows[source]]
        if chances.size > min(_MOST_COPIES * len(rows), _MOST_ROWS):
            values[prediction.name] = possible[np.arange(len(source)), _drawn(chances, number)]
        else:
            row, copy = np.nonzero(chances)
            values = {name: column[row] for name, column in values.items()}
            values[prediction.name] = possible[row, copy]
            source, chance = source[row], chance[row] * chances[row, copy]
    try:
        coefficients, influence = model.solve(values, weight[rows[source]] * chance)
    except InputError as error:
        preface = "Raking fits the model to all of Phase I, with stand-ins or predictions."
        raise InputError.of(error.notice, preface) from None
    expected = np.zeros((len(weight), influence.shape[1]), order="F")
    for k, column in enumerate(influence.T):
        expected[rows, k] = np.bincount(source, column * chance)
    terms = (
        (model.column_of(k), f"the influence on “{name}”") for k, name in enumerate(model.names)
    )
    return Auxiliaries(expected, tuple(terms), coefficients, spares_whole_strata=bool(predictions))


def _possibilities(
    model: Regression, prediction: Prediction, keeps_known: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values that each row might have, and their chances, both (rows, values).

    A predictor's mean alone would be a function of the outcome, and explain it perfectly. So it
    is taken one standard deviation to either side.
    """
    found, own = prediction.values, model.by_name[prediction.name]
    if prediction.classes is not None:
        possible, chances = np.broadcast_to(prediction.classes, found.shape), found
    elif own.name == model.outcome:
        possible = found.clip(0) if model.family == "poisson" else found
        chances = np.ones(found.shape)
    else:
        possible = found + prediction.spread * np.array([-1, 1])
        chances = np.full(possible.shape, 0.5)
    if not keeps_known:
        return possible, chances
    gaps, first = own.missing[:, None], np.arange(possible.shape[1]) == 0
    return np.where(gaps, possible, own.values[:, None]), np.where(gaps, chances, first)


def _drawn(chances: np.ndarray, seed: int) -> np.ndarray:
    """One value for each row, at random, since the likeliest alone would lose the rare ones."""
    spread = np.random.default_rng(seed).random(len(chances))
    return (chances.cumsum(axis=1)[:, :-1] < spread[:, None]).sum(axis=1)


def predicted_values(prediction: Prediction, inside: np.ndarray) -> Auxiliaries:
    """A mean's influence values are the outcome itself, in the rows that it is about."""
    values = prediction.values[:, 1:] if prediction.classes is not None else prediction.values
    centred = (values - values[inside].mean(axis=0)) * inside[:, None]
    return Auxiliaries(centred, ((prediction.name, "its prediction"),) * centred.shape[1])


def raked(pipeline: Pipeline, auxiliaries: Auxiliaries, strata: Cells) -> Pipeline:
    """The pipeline, calibrated on the strata and the auxiliaries.

    A stratum that was measured in full has no error to mend, and only blurs the others' fit.
    """
    inside, values = pipeline.phase1() > 0, auxiliaries.values
    if auxiliaries.spares_whole_strata:
        values = values * np.isin(strata.cell, strata.cell[inside & ~pipeline.responded])[:, None]
    held = np.unique(strata.cell[inside])[1:]
    x = np.column_stack([np.ones(len(strata.cell)), strata.cell[:, None] == held, values])
    names = ((strata.column or "", f"the stratum “{strata.names[k]}”") for k in held)
    raking = _Raking("raking", (EVERYONE, *names, *auxiliaries.terms), x, np.arange(len(x)))
    return replace(pipeline, calibration=raking, trimming=None, beyond=None)
