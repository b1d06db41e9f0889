"""Bias, error and coverage at default settings, over repeated samples of a simulated population.

Usage: python benchmarks/accuracy.py SCENARIO REPLICATES
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import twofold
from twofold.simulation.two_phase import covariates_of, draw_sample, make_population

STUDY = Path(__file__).parents[1] / "sample_data" / "simulated_s2"


def replicate(population: pd.DataFrame, scenario: str, seed: int, folder: Path) -> pd.DataFrame:
    sample = draw_sample(population, scenario, np.random.default_rng([1, seed]))
    sample.rename(columns={"y": "complete"}).to_csv(folder / "phase1.csv", index=False)
    sample.loc[sample.responded, ["id", "y"]].to_csv(folder / "phase2.csv", index=False)
    changes = {
        "seed": seed,
        "analysis.outcomes": ["complete", "y"],
        "analysis.covariates": covariates_of(scenario),
    }
    analysis = twofold.load_analysis(STUDY / "analysis.toml").changed(changes)
    results = twofold.run(analysis, folder=folder)
    if results.errors:
        raise RuntimeError(results.errors)
    frame = results.to_frame()
    benchmark = frame.query("outcome == 'complete' and estimator == 'weighted'")
    return pd.concat([benchmark.assign(estimator="complete Phase I"), frame[frame.outcome == "y"]])


def main(scenario: str, replicates: int) -> None:
    population = make_population(np.random.default_rng(1))
    truth = population.y.mean()
    with tempfile.TemporaryDirectory() as name:
        runs = [replicate(population, scenario, seed, Path(name)) for seed in range(replicates)]
    print(f"| {scenario}, {replicates} samples | Bias (its SE) | RMSE | Coverage | Width |")
    print("|---|---|---|---|---|")
    for estimator, own in pd.concat(runs).groupby("estimator", sort=False):
        error, covered = own.estimate - truth, (own.lower < truth) & (truth < own.upper)
        print(
            f"| {estimator} | {error.mean():.3f} ({error.sem():.3f}) "
            f"| {np.sqrt((error**2).mean()):.3f} | {covered.mean():.1%} "
            f"| {(own.upper - own.lower).mean():.2f} |"
        )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
