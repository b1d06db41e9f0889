"""The search for a split questionnaire, against enumeration and a short plain annealing.

Prints how often each reaches the top 1% of 126,126 designs, and CPU time as a ratio to
enumeration's. Then the same two searches on 100 questions.
"""

import argparse
import time

import numpy as np
import pandas as pd

from twofold.io.reader import read_table
from twofold.planning.split_questionnaire.designs import DesignSpace, dice_from
from twofold.planning.split_questionnaire.findings import gain_finding
from twofold.planning.split_questionnaire.information import to_correlation
from twofold.planning.split_questionnaire.models.normal import KnownCovariance
from twofold.planning.split_questionnaire.planner import plan_split
from twofold.planning.split_questionnaire.search import score_all, search
from twofold.planning.split_questionnaire.settings import SplitSettings
from twofold.planning.split_questionnaire.threads import one_thread
from twofold.runtime.monitor import Monitor

PAPER_STEPS = 500


def correlation(size, rng):
    shape = size, size // 4 + 1
    loadings = rng.normal(size=shape) * (rng.random(shape) < 6 / (shape[1] + 10))
    return to_correlation(loadings @ loadings.T + np.eye(size))


def ours(space, model, rng):
    found = search(space, model.guide, model.cost, model.correlation, "anneal", rng, Monitor())
    return model.guide(space.asked(found.finalists))[0]


def plain(space, model, rng):
    """The paper's search: one chain from a random start. The temperatures are our choice."""
    design, dice = space.random(1, rng)[0], dice_from(rng)
    score = model.guide(space.asked(design[None]))[0]
    temperature = model.guide(space.asked(space.random(10, rng))).std()
    for _ in range(PAPER_STEPS):
        proposed = np.array(space.neighbour(design.tolist(), dice))
        new = model.guide(space.asked(proposed[None]))[0]
        if new - score <= temperature * rng.exponential():
            design, score = proposed, new
        temperature *= 0.99
    return score


def timed(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def enumerated(space, model):
    return score_all(space, space.every(200_000), model.guide, model.cost, Monitor())


def against_enumeration(goal, matrix, runs):
    space = DesignSpace([[question] for question in range(15)], 15, 3, 2)
    settings = SplitSettings(goal=goal)
    model = KnownCovariance(correlation(15, np.random.default_rng(matrix)), 100, settings)
    scores, whole = timed(enumerated, space, model)
    for method in (ours, plain):
        results = [timed(method, space, model, np.random.default_rng(seed)) for seed in range(runs)]
        found, seconds = np.array(results).T
        better = (scores[:, None] < found - 1e-12).sum(axis=0)
        print(
            f"{goal}, matrix {matrix}, {method.__name__}: top 1% in "
            f"{(better < len(scores) / 100).sum()} of {runs}, the best in {(better == 0).sum()}, "
            f"worst rank {better.max() + 1}; {seconds.mean():.2f} s, "
            f"{seconds.mean() / whole:.3f} of enumeration"
        )


def hundred_questions():
    rng = np.random.default_rng(0)
    values = rng.multivariate_normal(np.zeros(100), correlation(100, rng), 1000)
    values[rng.random(values.shape) < 0.05] = np.nan
    content = pd.DataFrame(values).add_prefix("q").to_csv(index=False).encode()
    plan, seconds = timed(plan_split, read_table(content, "pilot.csv"), SplitSettings())
    model = KnownCovariance(np.array(plan.association), plan.pilot_size, plan.settings)
    peer, peer_seconds = timed(
        plain, DesignSpace([[question] for question in range(100)], 100, 3, 2), model, rng
    )
    print(f"100 questions, the whole plan: {seconds:.1f} s, {seconds / peer_seconds:.0f} × plain")
    print(f"{gain_finding(plan)} Divergence {plan.comparison.divergence:.3f}; plain {peer:.3f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=25, help="for each goal and matrix")
    runs = parser.parse_args().runs
    with one_thread():
        hundred_questions()
        for goal, matrix in (("questions", 0), ("questions", 1), ("questions", 2), ("joint", 0)):
            against_enumeration(goal, matrix, runs)
