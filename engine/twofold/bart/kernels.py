"""How the sampler's kernels are compiled."""

import hashlib
from pathlib import Path
from typing import cast

from numba import njit

from twofold.runtime.compilation import CALLED_BY_KERNELS, Function, cached_kernel

_KERNEL_FILES = (
    "kernels",
    "bins",
    "rows",
    "trees",
    "moves",
    "parameters",
    "errors",
    "chain",
    "forest",
)
_SOURCE_DIGEST = hashlib.sha256(
    b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _KERNEL_FILES)
).hexdigest()[:12]


def inlined(function: Function) -> Function:
    """Compile a kernel that only other kernels call, and that allocates nothing.

    Counting references to array views would cost more than a small tree's whole update.
    """
    compile_ = njit(_nrt=False, forceinline=True, error_model="numpy", **CALLED_BY_KERNELS)
    return cast(Function, compile_(function))


def compiled(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL and is cached on disk."""
    # Numba would keep a cached kernel after an edit to one that it calls in another file.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    return cached_kernel()(function)
