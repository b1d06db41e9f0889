"""A model's log density as machine code, which is kept on disk for the next process."""

import hashlib
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload
from scipy import sparse

from twofold.estimators.hierarchical.coordinates import Coordinates
from twofold.estimators.hierarchical.model import HierarchicalModel

# Takes a point and the model's data; gives the log density, less a constant, and its gradient.
Density = Callable[[np.ndarray, tuple[np.ndarray, ...]], tuple[np.ndarray, np.ndarray]]


def data_of(model: HierarchicalModel, coordinates: Coordinates) -> dict[str, np.ndarray]:
    totals = model.totals
    scales = [*model.scales, *filter(None, [model.residual])]
    starts = np.cumsum([model.fixed.shape[1], *(term.levels for term in model.terms)])
    slots = [start + term.level for start, term in zip(starts, model.terms, strict=False)]
    data = {
        "size": totals.size,
        "mean": totals.total / totals.size,
        "fixed": model.fixed.T,
        "slot": np.array(slots, np.int64).ravel(),
        "slot_cell": np.tile(np.arange(len(totals.size)), len(slots)),
        "prior_mean": np.pad(model.prior_mean, (0, starts[-1] - starts[0])),
        "scale_width": np.array([scale.width for scale in scales], float),
        "scale_df": np.array([scale.df for scale in scales], float),
        "centre": coordinates.centre,
        **_entries("basis", coordinates.basis),
        **_entries("overlap", coordinates.overlap),
        "information": coordinates.information,
        "log_sd": coordinates.log_sd,
        "block": coordinates.block,
        "powers": coordinates.powers,
        "log_start": coordinates.log_start,
    }
    if model.residual:
        data["squares"] = np.array([totals.squares])
    # Numba compiles anew for each layout of an array.
    return {name: np.array(values, order="C") for name, values in data.items()}


def _entries(name: str, matrix: sparse.coo_array) -> dict[str, np.ndarray]:
    row, column = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    return {name: matrix.data, f"{name}_row": row, f"{name}_column": column}


def compile_density(data: dict[str, np.ndarray]) -> Density:
    """It serves every model of this kind of outcome. PyMC is loaded only if none is on disk."""
    _examples[len(data)] = data

    def density(point: np.ndarray, data: tuple[np.ndarray, ...]) -> Any:
        return _from_pymc(point, data)

    # Numba would keep its cached code after a change to the model, or to the libraries.
    source = Path(__file__).with_name("pymc_model.py").read_text("utf-8")
    origin = f"{source} {version('pymc')} {version('pytensor')}"
    density.__qualname__ = f"density_{hashlib.sha256(origin.encode()).hexdigest()[:12]}"
    types = (numba.float64[::1], numba.typeof(tuple(data.values())))
    return numba.njit(types, cache=True, nogil=True)(density)


_examples: dict[int, dict[str, np.ndarray]] = {}  # by how many arrays the kind of model has


def _from_pymc(point: Any, data: Any) -> Any:
    raise TypeError("Only compiled code can call this.")


@overload(_from_pymc)
def _translate(point: Any, data: Any) -> Any:
    """Numba calls this, with types, when it has to compile."""
    from twofold.estimators.hierarchical.pymc_model import log_density_and_gradient

    function = numba.njit(log_density_and_gradient(_examples[len(data)]))

    def call(point: Any, data: Any) -> Any:
        return function(point, *data)

    return call
