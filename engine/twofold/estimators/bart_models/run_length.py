"""Sample for longer until the estimate has settled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from twofold import bart
from twofold.design.variables import Variable
from twofold.estimators.bart_models.model import BartModel
from twofold.estimators.common.convergence import Trace
from twofold.runtime.monitor import Monitor

Value = TypeVar("Value")
_MARGIN = 1.3  # a run's own shortfall is a noisy guide to the length that it needs


def settle(
    models: Sequence[BartModel],
    fits: Sequence[bart.Fit],
    predictors: Sequence[Variable],
    assess: Callable[[Sequence[bart.Fit], Monitor], tuple[Value, Sequence[Trace]]],
    monitor: Monitor,
) -> tuple[Value, list[Trace]]:
    """What `assess` makes of the first `fits` of the `models` or, if need be, of longer ones."""
    budget = min(
        (model.settings.budget if model.settings.extend else 1 for model in models), default=1
    )
    times = 1
    left = 0.5  # of the progress bar; each run takes half of what is left
    value, traces = assess(fits, monitor.part(0, 1 - left))
    while 2 * times <= budget and not all(trace.is_precise for trace in traces):
        wanted = max(2, _MARGIN * max(trace.shortfall for trace in traces))
        affordable = math.floor(math.log2(budget // times))  # doublings
        times *= 2 ** min(math.ceil(math.log2(wanted)), affordable)
        run = monitor.part(1 - left, 1 - left / 2, f"Sampling {times} times as long, to settle")
        share, left = 1 / (len(models) + 1), left / 2
        fits = [
            model.fit(predictors, run.part(k * share, (k + 1) * share), times)
            for k, model in enumerate(models)
        ]
        value, traces = assess(fits, run.part(1 - share, 1))
    return value, [replace(trace, lengthened=times) for trace in traces]
