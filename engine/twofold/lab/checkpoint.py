"""Finished attempts on disk, so that a run can resume, grow, or take on more estimators.

A file belongs to one experiment's identity. Its first line says which; each later one is an
attempt. Lines are only ever added, and one that a crash cut short is run again.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from twofold.io.atomic_files import prepare_folder, write_atomically
from twofold.lab.experiment import Answer, Attempt, Experiment
from twofold.notices import InputError
from twofold.version import VERSION


class Checkpoint:
    def __init__(self, folder: Path, experiment: Experiment[Any]) -> None:
        identity = {"version": VERSION, "study": experiment.study}
        header = json.dumps({"format": 1, **identity, **experiment.identity()}, sort_keys=True)
        digest = hashlib.sha256(header.encode()).hexdigest()[:16]
        self.path = folder / f"{experiment.study}-{digest}.jsonl"
        prepare_folder(folder)
        if not self.path.exists():
            write_atomically(self.path, header.encode())

    def read(self) -> list[Attempt]:
        """Those that succeeded: a failure may have been the machine's, so it is tried again."""
        try:
            lines = self.path.read_bytes().splitlines()[1:]
        except OSError as error:
            raise self._unusable(error) from None
        return [attempt for attempt in map(_parse, lines) if attempt and attempt.failure is None]

    def add(self, attempts: list[Attempt]) -> None:
        # The line break comes first, to close any line that was cut short.
        text = "".join(f"\n{json.dumps(asdict(attempt))}" for attempt in attempts)
        try:
            with self.path.open("ab") as file:
                file.write(text.encode())
        except OSError as error:
            raise self._unusable(error) from None

    def _unusable(self, error: OSError) -> InputError:
        cause = f"The checkpoint {self.path} cannot be used: {error.strerror}."
        return InputError("unusable_checkpoint", cause, "Free some space, or name another folder.")


def _parse(line: bytes) -> Attempt | None:
    try:
        record = json.loads(line)
        answers = tuple(Answer(**answer) for answer in record["answers"])
        return Attempt(**{**record, "answers": answers})
    except (ValueError, TypeError, KeyError):
        return None
