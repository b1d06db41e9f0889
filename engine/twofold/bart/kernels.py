"""How the sampler's kernels are compiled."""

from pathlib import Path
from typing import cast

from numba import njit

from twofold.runtime.compilation import CALLED_BY_KERNELS, Function, cached_kernel

_KERNEL_FILES = [
    Path(__file__).with_name(f"{name}.py")
    for name in [
        "kernels",
        "bins",
        "rows",
        "trees",
        "moves",
        "parameters",
        "errors",
        "chain",
        "forest",
    ]
]


def inlined(function: Function) -> Function:
    """Compile a kernel that only other kernels call, and that allocates nothing.

    Counting references to array views would cost more than a small tree's whole update.
    """
    compile_ = njit(_nrt=False, forceinline=True, error_model="numpy", **CALLED_BY_KERNELS)
    return cast(Function, compile_(function))


def compiled(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL and is cached on disk."""
    return cached_kernel(calls_into=_KERNEL_FILES)(function)
