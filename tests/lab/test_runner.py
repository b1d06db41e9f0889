import json
import os
import threading
import time

import numpy as np
import pytest
from scipy.stats import norm

from lab.toys import Toy
from twofold import Cancelled, InputError, Monitor
from twofold.lab import tables, workers
from twofold.lab.metrics import Figure, rmse_ratio
from twofold.lab.runner import Run
from twofold.lab.studies.two_phase import TwoPhase, TwoPhaseSettings


def here(experiment, replicates, **options):
    return Run([experiment], replicates).complete(workers=0, **options)


def test_metrics_and_their_errors_match_the_closed_forms():
    count = 4000
    _, shifted = here(Toy(), count).performances()
    coverage = norm.cdf(0.96) - norm.cdf(-2.96)
    # The squared error has mean 2 and variance 6.
    for figure, value, spread in [
        (shifted.bias, 1, 1),
        (shifted.rmse, np.sqrt(2), np.sqrt(6 / 8)),
        (shifted.coverage, coverage, np.sqrt(coverage * (1 - coverage))),
    ]:
        assert figure.error == pytest.approx(spread / np.sqrt(count), rel=0.1)
        assert figure.value == pytest.approx(value, abs=4 * spread / np.sqrt(count))
    assert shifted.width.value == pytest.approx(3.92)


def test_the_error_of_a_paired_ratio_is_its_spread_over_repeats():
    shared, own = np.random.default_rng(0).normal(size=(2, 1000, 200))
    ratios = [rmse_ratio(a + 0.5 * b, a) for a, b in zip(shared, own, strict=True)]
    values, errors = np.array([(it.value, it.error) for it in ratios]).T
    assert values.mean() == pytest.approx(np.sqrt(1.25), rel=0.01)
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_failures_are_counted_and_named_and_leave_other_methods_alone():
    run = here(Toy(estimators=("fussy", "fair")), 12)
    fussy, fair = run.performances()
    assert (fussy.replicates, fussy.failed, fair.failed) == (12, 9, 0)
    assert fair == here(Toy(), 12).performances()[0]
    record = json.loads(json.dumps(run.to_dict(), allow_nan=False))
    assert [it["replicates"] for it in record["failures"]] == [3, 3, 3]
    assert "ZeroDivisionError" in record["failures"][1]["cause"]
    assert "fussy failed in 9 replicates" in record["warnings"][0]["message"]
    assert len(tables.replicates(run)) == 24


def test_a_method_that_never_answers_still_has_its_row():
    (row,) = here(Toy(estimators="fussy"), 2).to_dict()["results"]
    assert (row["estimator"], row["failed"], row["bias"], row["coverage"]) == (
        "fussy",
        2,
        None,
        None,
    )


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        (Figure(0.12345, 0.0123), "0.123 ± 0.012"),
        (Figure(1234.5, 123), "1234 ± 123"),
        (Figure(), "–"),
    ],
)
def test_figures_are_rounded_to_their_error(figure, text):
    assert tables.with_error(figure) == text


def test_a_checkpoint_resumes_grows_and_takes_on_estimators(tmp_path):
    kept, monitor = tmp_path / "kept", Monitor(lambda done, _: done >= 0.5 and monitor.cancel())
    toy = Toy(tmp_path, estimators="fair")
    with pytest.raises(Cancelled):
        here(toy, 10, checkpoint=kept, monitor=monitor)
    assert len(toy.visits()) == 5
    (file,) = kept.iterdir()
    file.write_bytes(file.read_bytes()[:-9])  # as a crash in the middle of a line leaves it
    assert here(toy, 12, checkpoint=kept).attempts() == here(Toy(estimators="fair"), 12).attempts()
    assert len(toy.visits()) == 13
    assert here(Toy(), 8, checkpoint=kept).attempts() == here(Toy(), 8).attempts()
    assert file.read_text().count('"shifted"') == 8
    assert len(here(toy, 12, checkpoint=kept).attempts()) == 12
    assert len(toy.visits()) == 13


def test_a_checkpoint_never_answers_for_other_settings(tmp_path):
    here(Toy(), 3, checkpoint=tmp_path)
    assert here(Toy(seed=2), 3, checkpoint=tmp_path).attempts() == here(Toy(seed=2), 3).attempts()


@pytest.mark.parametrize("options", [{"workers": -1}, {"workers": 2, "scheduler": "unused"}])
def test_bad_worker_counts_are_refused(options):
    with pytest.raises(InputError, match="number of workers"):
        Run([Toy()], 1).complete(**options)


def test_results_do_not_depend_on_the_number_of_workers():
    settings = TwoPhaseSettings(scenario="S1", sampler="quick", estimators=("wt-bart", "mi-rbart"))
    apart = Run([TwoPhase(settings)], 4).complete(workers=2)
    assert not apart.failures()
    assert apart.attempts() == here(TwoPhase(settings), 4).attempts()


def test_a_dead_worker_is_replaced_and_a_deadly_replicate_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "MOST_DEATHS", 2)
    toy = Toy(tmp_path, deaths={1: 1, 5: 99})
    run = Run([toy], 6).complete(workers=1)
    assert run.attempts()[:10] == here(Toy(), 5).attempts()
    assert [(it.replicates, it.failed) for it in run.performances()] == [(6, 1), (6, 1)]
    assert "died" in run.notices()[0].cause
    assert (len(toy.visits(1)), len(toy.visits(5))) == (2, 2)


def test_cancelling_kills_the_workers_and_keeps_what_was_done(tmp_path):
    toy, monitor = Toy(tmp_path, hangs=(2,)), Monitor()

    def cancel_when_stuck():
        while not toy.visits(2):
            time.sleep(0.05)
        monitor.cancel()

    threading.Thread(target=cancel_when_stuck, daemon=True).start()
    run = Run([toy], 5)
    with pytest.raises(Cancelled):
        run.complete(monitor, workers=1)
    assert run.finished == 2
    with pytest.raises(ProcessLookupError):
        os.kill(toy.visits(2)[0], 0)
