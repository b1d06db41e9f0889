"""MI-Hybrid against MI-rBART, on the same samples, when the outcome is no polynomial.

Arguments: the replicates, the scenarios with commas, and optionally the number of processes.
"""

import sys

import numpy as np

from twofold.lab.runner import Run
from twofold.lab.studies.two_phase import TwoPhase, TwoPhaseSettings

METHODS = ("mi-rbart", "mi-hybrid")
SEED = 2
LABS_SHAPES = ("steps", "saturation", "exponential", "skewed", "binary")
# Each takes the place of the square of x2 in one of the lab's shapes.
FURTHER_SHAPES = {
    "wave": ("paper", lambda x: 1.5 * np.sin(2 * x + 1)),
    "root of skewed": ("skewed", lambda x: 3 * np.exp(0.4 * x)),
    # The worst case: in S3, a square nearly as far as Phase II reaches, and level beyond.
    "capped square": ("paper", lambda x: 1.5 * np.minimum(x**2, 1.5)),
}


def experiment(scenario: str, name: str) -> TwoPhase:
    shape, curve = FURTHER_SHAPES.get(name, (name, None))
    chosen = {"scenario": scenario, "shape": shape, "estimators": METHODS, "seed": SEED}
    study = TwoPhase(TwoPhaseSettings.checked(chosen))
    if curve is not None:
        people = study.population
        people["y"] += curve(people.x2) - people.x2**2
        study.truth = float(people.y.mean())
    return study


def cells(run: Run) -> list[str]:
    if run.failures():
        raise RuntimeError(run.failures())
    answers = [
        [attempt.answers[0] for attempt in run.attempts() if attempt.method == name]
        for name in METHODS
    ]
    errors = np.array([[answer.estimate - answer.truth for answer in own] for own in answers]) * 100
    covered = np.array(
        [[answer.lower <= answer.truth <= answer.upper for answer in own] for own in answers]
    )
    squares = (errors**2).mean(axis=1)
    ratio = np.sqrt(squares[1] / squares[0])
    paired = np.diff(errors**2 / squares[:, None], axis=0).std(ddof=1) / np.sqrt(run.replicates)
    return [
        "{:.1f}, {:.1f}".format(*errors.mean(axis=1)),
        "{:.1f}, {:.1f}".format(*np.sqrt(squares)),
        f"{ratio:.2f} ({ratio * paired / 2:.2f})",
        "{:.0%}, {:.0%}".format(*covered.mean(axis=1)),
    ]


def main() -> None:
    replicates, scenarios = int(sys.argv[1]), sys.argv[2].split(",")
    workers = int(sys.argv[3]) if len(sys.argv) > 3 else None
    print("| Scenario | Shape | Bias | RMSE | Ratio (its SE) | Coverage |\n" + "|---" * 6 + "|")
    for scenario in scenarios:
        for name in (*LABS_SHAPES, *FURTHER_SHAPES):
            run = Run([experiment(scenario, name)], replicates).complete(workers=workers)
            print(f"| {' | '.join([scenario, name, *cells(run)])} |", flush=True)


if __name__ == "__main__":
    main()
