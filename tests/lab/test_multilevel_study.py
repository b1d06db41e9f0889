import numpy as np
import pytest

import twofold
from twofold.lab import multilevel
from twofold.lab.studies.multilevel import Multilevel, MultilevelStudySettings


def test_the_study_scores_the_workbenchs_own_intervals(tmp_path):
    experiment = Multilevel(MultilevelStudySettings(scenario="two-stage"))
    experiment.sample(0).to_csv(tmp_path / "sample.csv", index=False)
    changes = {"data.phase1": "sample.csv", "analysis.estimators": "multilevel"}
    results = twofold.run(experiment.analysis(0).changed(changes), folder=tmp_path)
    theirs, truths = {it.name: it for it in results.parameters}, multilevel.true_parameters()
    found = {
        it.method: {answer.quantity: answer for answer in it.answers}
        for it in experiment.attempt(0, experiment.methods)
    }
    slope, smallest = (
        found["yeo-johnson+scaled"][it] for it in ("Slope", "The smallest group's effect")
    )
    assert (slope.truth, slope.lower, slope.upper) == pytest.approx(
        (1, theirs["x"].lower, theirs["x"].upper)
    )
    effects = [it for name, it in theirs.items() if name.startswith("group = ")]
    assert smallest.measures == pytest.approx(
        {
            "coverage_of_its_kind": np.mean(
                [e.lower <= truths[e.name] <= e.upper for e in effects]
            ),
            "width_of_its_kind": np.mean([e.upper - e.lower for e in effects]),
        }
    )
    assert len({it["Group SD"].upper for it in found.values()}) == len(experiment.methods)
