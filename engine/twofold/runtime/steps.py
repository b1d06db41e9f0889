"""Work as steps that are each computed once.

A step's function sees nothing but its arguments, and its key is a digest of them. So a changed
setting puts out of date exactly the steps that read it.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BaseModel

from twofold.notices import InputError
from twofold.runtime.monitor import Monitor
from twofold.runtime.worker import call_with

Result = TypeVar("Result", covariant=True)

# The digests of frozen dataclasses that compare by identity, as those with large arrays do.
_known_digests: WeakKeyDictionary[Any, bytes] = WeakKeyDictionary()


class Step(Generic[Result]):
    """A call to make. Arguments that are steps, or tuples of steps, are computed first, in order.

    `stage` names the work while it runs; `cost` is its rough share of the progress bar.
    """

    def __init__(
        self, stage: str, cost: float, function: Callable[..., Result], /, **arguments: Any
    ) -> None:
        self.stage, self.cost, self.function, self.arguments = stage, cost, function, arguments

    @cached_property
    def key(self) -> bytes:
        return _digest((self.function.__module__, self.function.__qualname__, self.arguments))

    def needs(self) -> Iterator["Step[Any]"]:
        for argument in self.arguments.values():
            several = argument if isinstance(argument, tuple) else [argument]
            yield from (each for each in several if isinstance(each, Step))

    def with_needs(self) -> Iterator["Step[Any]"]:
        """Every step that this one needs, then itself."""
        for need in self.needs():
            yield from need.with_needs()
        yield self


# Calls a step's function, given its arguments with the other steps' results in place.
Perform = Callable[[Step[Any], Mapping[str, Any], Monitor], Any]


def perform_here(step: Step[Any], arguments: Mapping[str, Any], monitor: Monitor) -> Any:
    return call_with(step.function, arguments, monitor)


class Store:
    """The results of steps. A step that met bad input holds its error."""

    def __init__(self) -> None:
        self._results: dict[bytes, Any] = {}
        self.version = 0  # rises with every new result

    def __contains__(self, step: Step[Any]) -> bool:
        return step.key in self._results

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, step: Step[Result]) -> Result | InputError:
        return self._results[step.key]

    def __setitem__(self, step: Step[Any], result: Any) -> None:
        self._results[step.key] = result
        self.version += 1

    def compute(
        self, steps: Iterable[Step[Any]], monitor: Monitor, perform: Perform = perform_here
    ) -> None:
        """Compute what is missing, and try again what failed. Cancelling keeps finished steps."""
        steps = list(steps)
        due = {
            need.key: need
            for step in steps
            if not self._succeeded(step)
            for need in step.with_needs()
            if not self._succeeded(need)
        }
        ends = np.cumsum([step.cost for step in due.values()])
        parts = {
            key: monitor.part((end - step.cost) / ends[-1], end / ends[-1], step.stage)
            for (key, step), end in zip(due.items(), ends, strict=True)
        }
        for step in steps:
            self._compute(step, parts, perform)
        monitor.report(1, "Done")

    def keep_only(self, steps: Iterable[Step[Any]], with_needs: bool = True) -> None:
        if with_needs:
            steps = [need for step in steps for need in step.with_needs()]
        wanted = {step.key for step in steps}
        self._results = {
            key: result for key, result in list(self._results.items()) if key in wanted
        }

    def has_needs_of(self, step: Step[Any]) -> bool:
        return all(map(self._succeeded, step.needs()))

    def _succeeded(self, step: Step[Any]) -> bool:
        return step in self and not isinstance(self[step], InputError)

    def _compute(self, step: Step[Any], due: dict[bytes, Monitor], perform: Perform) -> Any:
        """`due` holds the monitors of the steps still to be computed, by their keys."""
        if step.key in due:
            monitor = due.pop(step.key)
            try:
                result = self._call(step, due, monitor, perform)
            except InputError as error:
                result = error.with_traceback(None)
            self[step] = result
        return self[step]

    def _call(
        self, step: Step[Any], due: dict[bytes, Monitor], monitor: Monitor, perform: Perform
    ) -> Any:
        def resolve(argument: Any) -> Any:
            if isinstance(argument, tuple) and any(isinstance(each, Step) for each in argument):
                return tuple(map(resolve, argument))
            is_step = isinstance(argument, Step)
            value = self._compute(argument, due, perform) if is_step else argument
            if isinstance(value, InputError):
                raise value
            return value

        arguments = {name: resolve(argument) for name, argument in step.arguments.items()}
        monitor.report(0)
        return perform(step, arguments, monitor)


def _digest(value: Any) -> bytes:
    if isinstance(value, Step):
        return value.key
    if isinstance(value, np.generic):
        value = value.item()
    if is_dataclass(value) and type(value).__hash__ is object.__hash__:
        if value not in _known_digests:
            _known_digests[value] = _fresh_digest(value)
        return _known_digests[value]
    return _fresh_digest(value)


def _fresh_digest(value: Any) -> bytes:
    digest = hashlib.sha256(type(value).__name__.encode())
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype}{value.shape}".encode())
        digest.update(np.ascontiguousarray(value).data)
    elif isinstance(value, Mapping):
        digest.update(_digest(tuple(value.items())))
    elif isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        digest.update(repr(value).encode())
    elif isinstance(value, tuple | list):
        for item in value:
            digest.update(_digest(item))
    elif is_dataclass(value):
        digest.update(_digest([getattr(value, field.name) for field in fields(value)]))
    elif value is None or isinstance(value, str | int | float | BaseModel):
        digest.update(repr(value).encode())
    else:
        raise TypeError(f"A step cannot take a {type(value).__name__}.")
    return digest.digest()
