"""Write a command's files without replacing any that it reads."""

from collections.abc import Collection, Iterable
from pathlib import Path

from twofold.notices import InputError


def require_not_in_use(path: Path, in_use: Collection[Path | None], what: str) -> None:
    if path.resolve() in {used.resolve() for used in in_use if used}:
        cause = f"Writing {what} to {path} would replace a file that this command uses."
        raise InputError("file_exists", cause, "Choose another name or folder.")


def write_results(
    folder: Path, files: Iterable[tuple[str, bytes]], in_use: Collection[Path | None]
) -> None:
    from twofold.io.atomic_files import write_atomically

    for name, content in files:
        require_not_in_use(folder / name, in_use, "results")
        write_atomically(folder / name, content)
