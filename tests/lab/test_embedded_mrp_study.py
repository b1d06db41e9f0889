import numpy as np
import pytest

import twofold
from twofold import InputError
from twofold.io.table import Table
from twofold.lab import embedded_mrp, tables
from twofold.lab.runner import Run
from twofold.lab.studies.embedded_mrp import EmbeddedMrp, EmbeddedMrpSettings

EMBEDDED = ("wfpbb-mrp", "multinomial-mrp", "multinomial-mrp+observed", "two-stage-mrp")
PEOPLE = embedded_mrp.make_population(np.random.default_rng(3))


def from_file(frame, **settings):
    return EmbeddedMrp(EmbeddedMrpSettings(**settings), Table("all.csv", frame.astype(float)))


def test_a_subgroup_gets_what_the_workbench_gives_for_that_breakdown(tmp_path):
    estimators = [it for it in EmbeddedMrp.offers if "+" not in it]
    marks = {"za": PEOPLE.za == 2, "x": PEOPLE.x == 1}
    frame = PEOPLE.assign(**{f"by {name}": mark for name, mark in marks.items()})
    experiment = from_file(frame, estimators=estimators)
    experiment.sample(0).astype(float).to_csv(tmp_path / "sample.csv", index=False)
    embedded_mrp.cell_table(PEOPLE).to_csv(tmp_path / "cells.csv", index=False)
    changes = {"data.phase1": "sample.csv", "data.population": "cells.csv"}
    changes |= {"analysis.estimators": estimators, "analysis.by": ["za", "x"]}
    theirs = twofold.run(experiment.analysis(0).changed(changes), folder=tmp_path).estimates
    found = {(it.estimator, *it.domain.items()): it for it in theirs}
    for attempt in experiment.attempt(0, estimators):
        domains = [(), (("za", "2"),), (("x", "1"),)]
        for own, domain in zip(attempt.answers, domains, strict=True):
            if (attempt.method, own.quantity) != ("mrp", "by x"):  # which knows no X
                it = found[attempt.method, *domain]
                assert (own.estimate, own.lower, own.upper) == pytest.approx(
                    (it.estimate, it.lower, it.upper), rel=1e-9
                )
    assert experiment.truths[1:] == [PEOPLE.y[mark].mean() for mark in marks.values()]


def test_embedding_removes_the_bias_of_classical_mrp_and_covers():
    """Tables 3 and 4 in small: RMSEs there are at most 0.02 where MRP's reach 0.07."""
    run = Run([EmbeddedMrp(EmbeddedMrpSettings())], 3).complete(workers=0)
    assert not run.failures()
    d = tables.replicates(run)
    d["square"], d["hit"] = (d.estimate - d.truth) ** 2, d.truth.between(d.lower, d.upper)
    split = d[d.quantity.str.startswith("By Z and X")].groupby("estimator")
    rmse, coverage = np.sqrt(split.square.mean()), split.hit.mean()
    assert coverage["mrp"] < 0.5
    for method in EMBEDDED:
        assert rmse[method] < min(0.03, rmse["mrp"] / 2)
        assert d.hit[d.estimator == method].mean() > 0.75


def test_subgroups_have_the_papers_cells():
    rng = np.random.default_rng(0)
    split, whole = (embedded_mrp.subgroups(PEOPLE, it, rng) for it in (True, False))
    counts = [it.cells.sum(axis=(0, 1, 2)).tolist() for it in (*split, *whole)]
    assert counts == [[15, 5], [15, 5], [5, 15], [15, 5], *[[10, 10]] * 4]
    assert (np.diff([PEOPLE.chance[it.holds(PEOPLE)].mean() for it in split]) > 0).all()


def test_a_subgroup_with_nobody_sampled_is_a_counted_failure():
    rare = PEOPLE.za == 1
    frame = PEOPLE.assign(rare=rare, chance=PEOPLE.chance.mask(rare, 1e-12))
    run = Run([from_file(frame, estimators=("weighted", "wfpbb"))], 1).complete(workers=0)
    assert [it.failed for it in run.performances()] == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("frame", "settings", "message"),
    [
        (PEOPLE.drop(columns="zb"), {}, "no column “zb”"),
        (PEOPLE.assign(za=PEOPLE.za - 1), {}, "1, 2, 3, 4 or 5"),
        (PEOPLE.assign(chance=100 * PEOPLE.chance), {}, "at most 1"),
        (PEOPLE.assign(odd=PEOPLE.index % 2), {}, "splits a cell"),
        (PEOPLE.assign(nobody=0), {}, "is empty"),
        (PEOPLE.assign(Overall=1), {}, "rename"),
        (PEOPLE[:0], {}, "no rows"),
        (PEOPLE, {"size": 5000}, "cannot be set"),
    ],
)
def test_a_bad_population_is_explained(frame, settings, message):
    with pytest.raises(InputError, match=message):
        from_file(frame, **settings)
