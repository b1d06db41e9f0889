"""The default model under unequal weights and skewed outcomes, beside the paper's."""

import numpy as np
import pandas as pd
import pytest

import twofold


def people(count=20_000):
    rng = np.random.default_rng(0)
    area, poor = rng.integers(15, size=count), rng.random(count) < 0.5
    score = rng.normal(size=15)[area] - 4 * poor + rng.normal(size=count)
    wage = np.exp(area / 7 + rng.normal(size=count))
    d = pd.DataFrame({"area": [f"a{k}" for k in area], "score": score, "wage": wage})
    return d.assign(chance=np.where(poor, 0.06, 0.02), turn=rng.random(count))


def mrp(population, sample, outcome, **settings):
    results = twofold.estimate(
        sample.assign(w=1 / sample.chance),
        population=population.groupby("area").size().reset_index(name="n"),
        population_count="n",
        weight="w",
        outcomes=outcome,
        by="area",
        estimators=["mrp"],
        poststratify={"known": ["area"], "chains": 2, **settings},
    )
    assert not results.errors
    return results.estimates, {notice.code for notice in results.warnings}


def test_weights_that_vary_within_cells_count():
    d = people()
    sample = d[d.turn < d.chance]
    (overall, *_), codes = mrp(d, sample, "score")
    assert abs(overall.estimate - d.score.mean()) < 3 * overall.se
    assert "model_disagrees" not in codes
    (overall, *_), codes = mrp(d, sample, "score", model="paper")
    assert overall.upper < d.score.mean() - 0.5
    assert "model_disagrees" in codes


def test_a_skewed_amount_gets_positive_intervals_that_lean_upwards():
    d = people().assign(chance=0.005)
    (_, *areas), _ = mrp(d, d[d.turn < d.chance], "wage")
    assert all(0 < area.lower < area.estimate < (area.lower + area.upper) / 2 for area in areas)
    truth = d.groupby("area").wage.mean()
    assert sum(area.lower < truth[area.group[0]] < area.upper for area in areas) >= 12


def test_an_area_that_was_measured_whole_is_known_exactly():
    d = people(3000)
    d["chance"] = np.where(d.area == "a3", 1, 0.2)
    estimates, _ = mrp(d, d[d.turn < d.chance], "score")
    (whole,) = (row for row in estimates if row.group == ("a3",))
    assert (whole.estimate, whole.se) == pytest.approx(
        (d.score[d.area == "a3"].mean(), 0), abs=1e-9
    )


def test_a_table_of_another_size_is_warned_of():
    d = people()
    _, codes = mrp(pd.concat([d, d]), d[d.turn < d.chance], "score")
    assert "population_size_differs" in codes


def test_many_small_areas_do_not_lean_towards_the_oversampled():
    rng = np.random.default_rng(0)
    area = rng.integers(200, size=40_000)
    ill = 1 * (rng.random(40_000) < rng.uniform(0.25, 0.6, 200)[area])
    d = pd.DataFrame({"area": [f"a{k}" for k in area], "ill": ill})
    d["chance"] = np.where(ill, 0.15, 0.02)
    sample = d[rng.random(len(d)) < d.chance]
    (overall, *_), _ = mrp(d, sample, "ill", warm_up=200, draws=200)
    direct = np.average(sample.ill, weights=1 / sample.chance)
    assert abs(overall.estimate - direct) < overall.se
