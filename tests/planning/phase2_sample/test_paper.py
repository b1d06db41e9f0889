"""The tables of chapter 2. `benchmarks/selection_tables.py` runs them at greater length."""

import numpy as np
import pytest

from benchmarks import selection_tables as tables
from twofold.planning.phase2_sample.bounds import Regression

TABLE_2_1 = {
    1: (1.02, 0.79, 0.56, 0.33),
    5: (1.10, 0.85, 0.60, 0.35),
    10: (1.24, 0.95, 0.67, 0.38),
    20: (1.64, 1.25, 0.87, 0.49),
}


@pytest.mark.parametrize("terms", TABLE_2_1)
def test_table_2_1(terms):
    ours = [Regression(500, 50, terms, fit).relative_variance() for fit in (0, 0.25, 0.5, 0.75)]
    assert ours == pytest.approx(TABLE_2_1[terms], abs=0.01)


def test_table_2_2():
    """To 3%: the bounds are inferred, and the effects to be seen are of 8% and 19%."""
    for name, ours in tables.bounded_variances(20, 5000, np.random.default_rng(0)).items():
        assert ours == pytest.approx(tables.printed_bounded(name), rel=0.03), name


@pytest.mark.parametrize("scenario", tables.PRINTED, ids=str)
def test_tables_2_3_to_2_5(scenario):
    rng = np.random.default_rng(0)
    for design, printed in zip(tables.DESIGNS, tables.PRINTED[scenario], strict=True):
        if printed is not None:
            ours, error = tables.simulated(scenario, design, 200, rng)
            last_digit = 10 ** max(np.floor(np.log10(printed)) - 2, -3 if printed > 0.01 else -9)
            assert abs(ours - printed) <= 4 * error + last_digit, design
