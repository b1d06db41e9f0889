"""The PyMC model. Its structure is all data, so it is compiled once for each kind of outcome.

Import this only to compile it: PyMC takes seconds to load.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import clone_replace


def log_density_and_gradient(data: dict[str, np.ndarray]) -> Callable[..., Any]:
    """A function of a point and the data, for numba to compile.

    nutpie's own compiler fixes the shapes, so each new term would cost another compilation.
    """
    with warnings.catch_warnings(), pytensor.config.change_flags(cxx=""):
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        built = _build(data)
        (point,), log_density = built.value_vars, built.logp()
        given = {built[name]: built[name].type() for name in data}
        outputs = clone_replace([log_density, pt.grad(log_density, point)], given)
        function = pytensor.function([point, *given.values()], outputs, mode="NUMBA")
    return function.vm.jit_fn.py_func


def _build(data: dict[str, np.ndarray]) -> pm.Model:
    with pm.Model(check_bounds=False) as built:
        d = {name: pm.Data(name, value) for name, value in data.items()}
        k = d["centre"].shape[0]
        point = pm.Flat("point", shape=(k + d["log_start"].shape[0],))
        log_scales = point[k:] + d["log_start"]
        log_sd = d["log_sd"] + (d["powers"] * log_scales).sum(axis=1)[d["block"]]
        log_unit = -0.5 * pt.log(pt.exp(-2 * log_sd) + d["information"])
        steps = point[:k] * pt.exp(log_unit)
        finer = pt.zeros(k)[d["overlap_row"]].inc(d["overlap"] * steps[d["overlap_column"]])
        steps -= d["information"] * pt.exp(2 * log_unit) * finer
        values = d["centre"][d["basis_row"]].inc(d["basis"] * steps[d["basis_column"]])
        eta = (d["fixed"] * values[: d["fixed"].shape[0], None]).sum(axis=0)
        eta = eta[d["slot_cell"]].inc(values[d["slot"]])

        standardised = (values - d["prior_mean"]) * pt.exp(-log_sd)
        pm.Potential("normal_priors", (log_unit - log_sd - standardised**2 / 2).sum())
        ratio = pt.exp(2 * log_scales) / (d["scale_df"] * d["scale_width"] ** 2)
        pm.Potential(
            "half_t_priors", (log_scales - (d["scale_df"] + 1) / 2 * pt.log1p(ratio)).sum()
        )
        pm.Potential("likelihood", _likelihood(d, eta, log_scales))
    return built


def _likelihood(
    d: dict[str, pt.TensorVariable], eta: pt.TensorVariable, log_scales: pt.TensorVariable
) -> pt.TensorVariable:
    if "squares" not in d:
        return (d["size"] * (d["mean"] * eta - pt.softplus(eta))).sum()
    squares = d["squares"].sum() + (d["size"] * (d["mean"] - eta) ** 2).sum()
    return -d["size"].sum() * log_scales[-1] - squares * pt.exp(-2 * log_scales[-1]) / 2
