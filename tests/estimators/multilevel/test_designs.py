"""The simulated designs, and the sample study drawn from one."""

import numpy as np
import pandas as pd
import pytest

import twofold
from studies import SAMPLES
from twofold.lab import multilevel


@pytest.mark.parametrize("design", multilevel.DESIGNS)
def test_weights_undo_the_informative_selection(design):
    rng = np.random.default_rng(1)
    population = multilevel.make_population(rng, design)
    shares = population.group.value_counts(normalize=True)
    assert [shares[1], shares[30]] == pytest.approx([0.2, 0.01], abs=2e-4)
    samples = [multilevel.draw_sample(population, design, rng) for _ in range(40)]
    assert {it.id.nunique() for it in samples} == {1000}
    totals = np.array([it.weight @ it.y for it in samples])
    assert totals.mean() == pytest.approx(population.y.sum(), abs=4 * totals.std() / 40**0.5)
    excess = np.mean([it.y.mean() for it in samples]) - population.y.mean()
    assert abs(excess) < 0.01 if design == "srs" else excess > 0.15


def test_the_sample_study_finds_its_truth():
    folder = SAMPLES / "multilevel"
    analysis = twofold.load_analysis(folder / "analysis.toml")
    quick = {"multilevel.chains": 2, "multilevel.warm_up": 200, "multilevel.draws": 300}
    results = twofold.run(analysis.changed(quick), folder=folder)
    found, truth = {it.name: it for it in results.parameters}, pd.read_csv(folder / "truth.csv")
    covered = [found[it.name].lower < it.value < found[it.name].upper for it in truth.itertuples()]
    assert len(covered) == 33
    assert np.mean(covered) > 0.85
