"""The paper's six estimators on scenario S2, at default settings, against one stochtree fit."""

from pathlib import Path
from statistics import median

import pandas as pd
from peers import stochtree_mean, timed

import twofold

STUDY = Path(__file__).parents[1] / "sample_data" / "simulated_s2"
SIX = ["wt-lgm", "wt-chaid", "wt-bart", "wt-rbart", "mi-bart", "mi-rbart"]
REPEATS = 5


def main() -> None:
    analysis = twofold.load_analysis(STUDY / "analysis.toml").changed({"analysis.estimators": SIX})
    data = pd.read_csv(STUDY / "phase1.csv").merge(pd.read_csv(STUDY / "phase2.csv"), how="left")
    x, seen = data[list(analysis.analysis.covariates)].to_numpy(float), data.y.notna().to_numpy()
    y = data.y.to_numpy()[seen]

    def both() -> tuple[float, float]:
        ours, results = timed(lambda: twofold.run(analysis, folder=STUDY))
        if len(results.estimates) != len(SIX):
            raise RuntimeError(results.errors)
        return ours, timed(lambda: stochtree_mean(x[seen], y, x[~seen], 1))[0]

    both()
    ours, theirs = map(median, zip(*(both() for _ in range(REPEATS)), strict=True))
    print(f"Six estimators, from files to diagnostics: {ours:.2f} s")
    print(f"One stochtree fit of the outcome: {theirs:.2f} s")
    print(f"Ratio: {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
