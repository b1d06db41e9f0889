"""Run a native reader in a process of its own, which a damaged file may crash or hang."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from twofold.io import limits
from twofold.io.formats.signatures import damaged
from twofold.notices import InputError
from twofold.runtime.monitor import Cancelled, Monitor
from twofold.runtime.worker import ONE_THREAD, OUT_OF_MEMORY, Worker, WorkerDied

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
    deadline = Monitor()
    timer = threading.Timer(_SECONDS_AT_LEAST + _SECONDS_PER_BYTE * len(data), deadline.cancel)
    worker = Worker(ONE_THREAD, quiet=True)
    timer.start()
    try:
        call = {"read": read, "data": data, "name": name, "arguments": arguments}
        return worker.call(_read_within_limits, call, deadline)
    except Cancelled:
        raise damaged(name, "reading it did not finish") from None
    except WorkerDied as death:
        is_full = str(death) == OUT_OF_MEMORY
        raise (limits.out_of_memory(name) if is_full else damaged(name, "")) from None
    finally:
        timer.cancel()
        worker.stop()


def _read_within_limits(
    read: Callable[..., _Result], data: bytes, name: str, arguments: tuple[Any, ...]
) -> _Result:
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with contextlib.suppress(ValueError):  # A lower limit is already set.
            resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    with reporting_damage(name):
        return read(data, name, *arguments)
