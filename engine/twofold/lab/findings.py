"""What a run shows, in sentences. None claims more than its Monte Carlo error allows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom, t

from twofold.lab.experiment import BENCHMARK
from twofold.lab.metrics import Performance, rmse_ratio
from twofold.lab.runner import Run
from twofold.lab.tables import with_error
from twofold.notices import counted, listing

FEWEST_REPLICATES = 10
_NOMINAL = 0.95  # the coverage that the intervals claim
_DOUBT = 0.025  # the one-sided level of each test
_LEAST_GAP = 0.01  # between two RMSEs, to be worth a mention


@dataclass(frozen=True, eq=False)
class Evidence:
    """A run's first scenario, for one quantity."""

    run: Run
    quantity: str
    by_method: dict[str, Performance]

    @classmethod
    def of(cls, run: Run, quantity: str | None = None) -> "Evidence":
        found = [row for row in run.performances() if row.scenario == run.experiments[0].scenario]
        if quantity is None:
            quantity = found[0].quantity if found else ""
        return cls(run, quantity, {row.method: row for row in found if row.quantity == quantity})

    @property
    def label(self) -> Callable[[str], str]:
        return self.run.experiments[0].label

    def has_enough(self, method: str) -> bool:
        return method in self.by_method and self._usable(method) >= FEWEST_REPLICATES

    def is_biased(self, method: str) -> bool:
        bias = self.by_method[method].bias
        return abs(bias.value) > t.isf(_DOUBT, self._usable(method) - 1) * bias.error

    def under_covers(self, method: str) -> bool:
        count = self._usable(method)
        hits = round(self.by_method[method].coverage.value * count)
        return bool(binom.cdf(hits, count, _NOMINAL) < _DOUBT)

    def coverage(self, method: str) -> str:
        return f"{self.by_method[method].coverage.value:.0%}"

    def coverage_without_bias(self, method: str) -> float:
        """Of its intervals, each moved back by the method's average error."""
        bias = self.by_method[method].bias.value
        answers = self.run.answers(self.quantity)[method].values()
        hits = [answer.lower <= answer.truth + bias <= answer.upper for answer in answers]
        return float(np.mean(hits))

    def bias(self, method: str) -> str:
        size = f"{self.by_method[method].bias.value:+.2g}"
        if self.is_biased(method):
            return f"{self.label(method)} is off by {size} on average"
        return f"{self.label(method)} shows no clear bias ({size})"

    def compare(self, method: str, other: str) -> tuple[bool, str]:
        """Whether the first's RMSE is clearly the lower on the same samples, and a sentence."""
        mine, theirs = self._errors(method), self._errors(other)
        shared = [replicate for replicate in mine if replicate in theirs]
        pairs = np.array([(mine[number], theirs[number]) for number in shared]).reshape(-1, 2)
        names = self.label(method), self.label(other)
        if len(pairs) >= FEWEST_REPLICATES and pairs.any(axis=0).all():
            ratio = rmse_ratio(*pairs.T)
            if abs(ratio.value - 1) > max(_LEAST_GAP, t.isf(_DOUBT, len(pairs) - 1) * ratio.error):
                side = "lower" if ratio.value < 1 else "higher"
                size = f"{abs(ratio.value - 1):.0%} {side}"
                return ratio.value < 1, f"{names[0]}'s RMSE is {size} than {names[1]}'s."
        return False, f"These replicates cannot tell {names[0]}'s RMSE from {names[1]}'s."

    def _usable(self, method: str) -> int:
        return self.by_method[method].replicates - self.by_method[method].failed

    def _errors(self, method: str) -> dict[int, float]:
        answers = self.run.answers(self.quantity)[method]
        return {replicate: answer.estimate - answer.truth for replicate, answer in answers.items()}


def headline(evidence: Evidence) -> str:
    rivals = [method for method in evidence.by_method if not method.startswith(BENCHMARK)]
    ready = [method for method in rivals if evidence.has_enough(method)]
    so_far = counted(evidence.run.finished, "replicate")
    if not ready:
        return f"After {so_far}, there are too few answers to compare the methods."
    best, *others = sorted(ready, key=lambda method: evidence.by_method[method].rmse.value)
    rmse = evidence.by_method[best].rmse
    short = [
        f"{evidence.label(method)} (coverage {evidence.coverage(method)})"
        for method in ready
        if evidence.under_covers(method)
    ]
    size = with_error(rmse)
    level = [evidence.label(other) for other in others if not evidence.compare(best, other)[0]]
    if not others:
        first = f"{evidence.label(best)} has an RMSE of {size}"
    elif len(level) == len(others):
        first = f"the methods' RMSEs cannot be told apart; the lowest is {size}"
    else:
        first = f"{evidence.label(best)} has the lowest RMSE, {size}"
        if level:
            first += f", though not clearly below that of {listing(level)}"
    first = f"Over {so_far}, {first}."
    if short:
        return f"{first} The intervals miss the truth too often for {listing(short)}."
    return f"{first} No method's coverage is clearly below 95%."
