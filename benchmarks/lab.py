"""The paper's six estimators on scenario S2 at its sampler settings, on every core.

Give the number of replicates, or get 500. The peer is one stochtree fit of one replicate's outcome,
of the four BART fits that a replicate needs; it is left out if stochtree is not installed.
"""

import os
import sys
from importlib.util import find_spec

from joblib import cpu_count
from peers import stochtree_mean, timed

from twofold.lab.runner import Run
from twofold.lab.studies.two_phase import TwoPhase, TwoPhaseSettings
from twofold.lab.two_phase import COVARIATES


def cpu_seconds() -> float:
    """Of this process, and of the children that have ended."""
    return sum(os.times()[:4])


def main() -> None:
    replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 500
    experiment = TwoPhase(TwoPhaseSettings(scenario="S2"))
    Run([experiment], 1).complete(workers=0)  # fills the cache of compiled code
    start = cpu_seconds()
    wall, run = timed(Run([experiment], replicates).complete)
    cpu = cpu_seconds() - start
    if run.failures():
        raise RuntimeError(run.failures())
    print(f"{replicates} replicates on {cpu_count()} cores: {wall:.0f} s; {cpu:.0f} CPU seconds")
    print(f"A replicate: {cpu / replicates:.2f} CPU seconds")
    if find_spec("stochtree"):
        d = experiment.sample(0)
        x, seen = d[list(COVARIATES)].to_numpy(float), d.responded.to_numpy()
        start = cpu_seconds()
        stochtree_mean(x[seen], d.y.to_numpy()[seen], x[~seen], 1)
        theirs = cpu_seconds() - start
        print(f"One stochtree fit: {theirs:.2f} CPU seconds; ratio {cpu / replicates / theirs:.2f}")


if __name__ == "__main__":
    main()
