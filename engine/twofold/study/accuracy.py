"""The settings of a check of accuracy, read against the columns."""

from collections.abc import Iterator

import numpy as np

from twofold.design.variables import Variable
from twofold.estimands.accuracy import Accuracy
from twofold.notices import InputError, Notice, counted
from twofold.study.columns import Columns
from twofold.study.models import assumed_event, read_binary
from twofold.study.settings.models import AccuracySettings

_CURVE_POINTS = 200
_FEW_EVENTS = 10


def read_accuracy(
    settings: AccuracySettings, columns: Columns, inside: np.ndarray
) -> tuple[Accuracy, list[Notice]]:
    if columns.same(settings.truth, settings.measure):
        raise _refused(settings.truth, "cannot be checked against itself", "Choose two columns.")
    binary = read_binary(columns, settings.truth, settings.event, inside)
    if binary is None:
        raise _refused(settings.truth, "is no yes or no", "Choose which of its values is positive.")
    truth, event = binary
    notices = list(assumed_event(truth.name, event, settings.event))
    measure = columns.variable(settings.measure)
    sign = -1 if settings.lower_is_positive else 1
    known = np.unique(measure.values[inside & ~measure.missing])
    is_score = measure.levels is None and (len(known) > 2 or settings.threshold is not None)
    if is_score or (measure.ordered and len(known) > 2):
        cut, rule = _cut(settings, columns, measure, known)
    else:
        if settings.threshold is not None or settings.lower_is_positive:
            remedy = "Choose its positive value in place of a threshold or direction."
            raise _refused(measure.name, "is no score", remedy)
        is_shared = columns.among(measure.name, [event], strict=False).any()
        given = settings.positive or (event if is_shared else None)
        if (binary := read_binary(columns, measure.name, given, inside)) is None:
            raise _refused(measure.name, "is no yes or no", "Choose its positive value.")
        measure, positive = binary
        notices += assumed_event(measure.name, positive, given)
        cut, rule = 1.0, f"it is “{positive}”"
        known = np.array([0.0, 1.0])
    if len(known) > _CURVE_POINTS:
        scores = measure.values[inside & ~measure.missing]
        known = np.quantile(scores, np.linspace(0, 1, _CURVE_POINTS), method="nearest")
    grid = (np.inf, *np.unique(sign * known)[::-1].tolist())
    cut = None if cut is None else sign * cut
    found = Accuracy((truth, measure), inside, event, rule, cut, grid, sign)
    return found, [*notices, *_check_verified(found)]


def _cut(
    settings: AccuracySettings, columns: Columns, score: Variable, known: np.ndarray
) -> tuple[float | None, str]:
    """The threshold and its rule in words. Only a probability has a default, of 0.5."""
    cut, text = settings.threshold, ""
    if score.levels and cut is not None:
        raise _refused(score.name, "is in categories", "Choose the first that is positive.")
    if settings.positive is not None:
        if cut is not None:
            raise _refused(score.name, "has both a threshold and a positive value", "Give one.")
        cut = float(score.values[columns.among(score.name, [settings.positive]).argmax()])
        text = f"“{settings.positive}”"
    elif cut is None and not score.levels and known.min() >= 0 and known.max() <= 1:
        cut = 0.5
    if cut is None:
        return None, ""
    return cut, f"it is {text or f'{cut:g}'} or {'less' if settings.lower_is_positive else 'more'}"


def _check_verified(accuracy: Accuracy) -> Iterator[Notice]:
    truth, measure = accuracy.variables
    verified = truth.values[accuracy.complete]
    fewer = int(min(verified.sum(), len(verified) - verified.sum()))
    cause = f"The rarer value of “{truth.name}” is in just {counted(fewer, 'verified row')}."
    if not fewer:
        raise InputError("too_few_events", cause, "Verify more rows.", column=truth.name)
    if fewer < _FEW_EVENTS:
        yield Notice("few_events", cause, "Read the intervals as rough.", column=truth.name)
    if accuracy.cut is not None:
        positive = accuracy.sign * measure.values >= accuracy.cut
        for side, word in ((positive, "positive"), (~positive & ~measure.missing, "negative")):
            if not side[accuracy.complete].any():
                remedy = "Verify some of each result, or choose another threshold."
                raise _refused(measure.name, f"is {word} in no verified row", remedy)


def _refused(column: str, fault: str, remedy: str) -> InputError:
    return InputError("bad_accuracy", f"For accuracy, “{column}” {fault}.", remedy, column=column)
