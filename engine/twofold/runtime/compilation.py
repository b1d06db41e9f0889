"""Compiling with numba, whether or not there is a folder to keep the result in."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
# The options of a function that Python never calls, which compiles faster with no wrapper.
CALLED_BY_KERNELS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def cached_kernel(
    calls_into: Sequence[Path] = (), **options: Any
) -> Callable[[Function], Function]:
    """As `njit`. The kernel releases the GIL, and is kept on disk if any folder can be written.

    Numba would keep it after an edit to a kernel in another file, so name those it `calls_into`.
    """

    def compile_(function: Function) -> Function:
        if calls_into:
            sources = b"".join(path.read_bytes() for path in calls_into)
            function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:12]}"
        usual = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            return cast(Function, njit(cache=True, **usual)(function))
        except RuntimeError:  # a read-only install, and no home: each process compiles for itself
            return cast(Function, njit(**usual)(function))

    return compile_
