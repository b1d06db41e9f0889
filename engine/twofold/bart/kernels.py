"""How the sampler's kernels are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL_FILES = (
    *("kernels", "bins", "rows", "trees", "moves", "parameters"),
    *("errors", "chain", "forest"),
)
_SOURCE_DIGEST = hashlib.sha256(
    b"".join(Path(__file__).with_name(f"{name}.py").read_bytes() for name in _KERNEL_FILES)
).hexdigest()[:12]


def inlined(function: Function) -> Function:
    """Compile a kernel that only other kernels call, and that allocates nothing.

    Counting references to array views would cost more than a small tree's whole update.
    """
    compile_ = njit(
        _nrt=False,
        forceinline=True,
        error_model="numpy",
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
    )
    return cast(Function, compile_(function))


def compiled(function: Function) -> Function:
    """Compile a kernel that Python calls. It releases the GIL and is cached on disk."""
    # Numba would keep a cached kernel after an edit to one that it calls in another file.
    function.__qualname__ += f"_{_SOURCE_DIGEST}"
    compile_ = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    return cast(Function, compile_(function))
