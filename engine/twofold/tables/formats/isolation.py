"""Run a native reader in a process of its own, which a damaged file may crash or hang."""

import contextlib
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from twofold.notices import InputError, Notice
from twofold.tables import limits
from twofold.tables.formats.signatures import damaged

_Result = TypeVar("_Result")
_MOST_MEMORY = 12 * 2**30
_SECONDS_AT_LEAST = 300
_SECONDS_PER_BYTE = 1e-5


@contextlib.contextmanager
def reporting_damage(name: str) -> Iterator[None]:
    """Libraries raise nearly any exception on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except MemoryError:
        raise limits.out_of_memory(name) from None
    except Exception as error:
        raise damaged(name, error) from error


def isolated(read: Callable[..., _Result], data: bytes, name: str, *arguments: Any) -> _Result:
    """`read(data, name, *arguments)`. Keep its module's imports light: each call repeats them."""
    paths = os.pathsep.join(filter(None, sys.path))
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((read, data, name, arguments)),
            capture_output=True,
            env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            timeout=_SECONDS_AT_LEAST + _SECONDS_PER_BYTE * len(data),
        )
    except subprocess.TimeoutExpired:
        raise damaged(name, "reading it did not finish") from None
    if child.returncode:
        raise limits.out_of_memory(name) if b"memory alloc" in child.stderr else damaged(name, "")
    result: _Result | Notice = pickle.loads(child.stdout)  # Our own output, never a user's file.
    if isinstance(result, Notice):
        raise InputError(result.code, result.cause, result.remedy, file=result.file)
    return result


def _serve() -> None:
    # Whatever a library prints must not mix with the answer.
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError):  # A lower limit is already set.
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    read, data, name, arguments = pickle.load(sys.stdin.buffer)
    try:
        with reporting_damage(name):
            result = read(data, name, *arguments)
    except InputError as error:
        result = error.notice
    with answer:
        pickle.dump(result, answer)


if __name__ == "__main__":
    _serve()
