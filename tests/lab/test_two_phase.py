import numpy as np
import pytest

from twofold.lab.two_phase import draw_sample, make_population


@pytest.fixture(scope="module")
def population():
    return make_population(np.random.default_rng(0))


def test_the_population_follows_the_papers_model(population):
    d, clusters = population, population.groupby(["stratum", "cluster"])
    assert clusters.ngroups == 70
    assert clusters.size().between(100, 300).all()
    terms = d[["x1", "z1", "z2", "z3", "x3", "y"]].assign(square=d.x2**2, both=d.x1 * d.z1)
    within = terms - terms.groupby([d.stratum, d.cluster]).transform("mean")
    slopes = np.linalg.lstsq(within.drop(columns="y"), within.y)[0]
    np.testing.assert_allclose(slopes, [-2, 2, -1, -2, 0, 1, 1], atol=0.08)


def test_phase_one_weights_recover_the_population_mean(population):
    rng = np.random.default_rng(1)
    samples = [draw_sample(population, "S2", rng) for _ in range(100)]
    means = [np.average(d.y, weights=d.weight) for d in samples]
    assert np.mean(means) == pytest.approx(population.y.mean(), abs=4 * np.std(means) / 10)
    for d in samples:
        assert d.groupby("stratum").cluster.nunique().tolist() == [10, 8, 6, 4]
        assert abs(2 * d.invited.sum() - len(d)) <= 1
        assert (d.invited >= d.responded).all()
