"""Write files so that a failure leaves what was there."""

import os
import secrets
from pathlib import Path

from twofold.notices import InputError


def prepare_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable("unwritable_folder", folder, error) from None


def write_atomically(path: Path, content: bytes, private: bool = False) -> None:
    """A `private` file can be read by its owner alone, from its first byte on."""
    mode = 0o600 if private else 0o666
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}")
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise _unwritable("unwritable_file", path, error) from None
    finally:
        if draft.is_file():
            draft.unlink()


def _unwritable(code: str, path: Path, error: OSError) -> InputError:
    cause = f"{path} could not be written: {error.strerror}."
    return InputError(code, cause, "Choose another folder, or close the files in it.")
