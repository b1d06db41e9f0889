"""The private folder in which work is saved: one project file for each piece of work."""

import hashlib
import io
import ipaddress
import json
import os
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import streamlit as st

from twofold.cli.dashboard import AUTOSAVE_VARIABLE
from twofold.io.atomic_files import write_atomically

FOLDER_VARIABLE = "TWOFOLD_WORK_FOLDER"
_SUFFIX, _SWITCHED_OFF = ".twofold", "switched-off"
# A draft that nothing has written to for this long was left by a crash.
_ABANDONED_SECONDS = 60


@dataclass(frozen=True)
class Saved:
    key: str
    path: Path
    seconds: float  # when it was saved
    size: int
    about: dict[str, Any]


@dataclass(frozen=True)
class WorkFolder:
    path: Path

    @property
    def is_on(self) -> bool:
        return not os.path.exists(self.path / _SWITCHED_OFF)  # noqa: PTH110 (never raises)

    def switch(self, on: bool) -> None:
        if on:
            (self.path / _SWITCHED_OFF).unlink(missing_ok=True)
        else:
            self._prepare()
            (self.path / _SWITCHED_OFF).touch()

    def file(self, key: str) -> Path:
        return self.path / f"{key}{_SUFFIX}"

    def stamp(self, key: str) -> tuple[int, int] | None:
        """It changes with every save, by whichever server or browser."""
        try:
            status = self.file(key).stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    def write(self, key: str, project: bytes, about: dict[str, Any]) -> None:
        """What Home lists goes in the zip's comment, so that one rename saves everything."""
        with zipfile.ZipFile(buffer := io.BytesIO(project), "a") as archive:
            archive.comment = json.dumps(about).encode()
        self._prepare()
        write_atomically(self.file(key), buffer.getvalue(), private=True)

    def recent(self) -> list[Saved]:
        found = []
        with suppress(OSError):
            for draft in self._drafts("*"):
                if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                    draft.unlink()
        with suppress(OSError):
            for path in self.path.glob(f"*{_SUFFIX}"):
                if stamp := self.stamp(path.stem):
                    found.append(Saved(path.stem, path, stamp[0] / 1e9, stamp[1], _about(path)))
        return sorted(found, key=lambda saved: -saved.seconds)

    def delete(self, key: str) -> None:
        """The key * stands for all."""
        named = self.path.glob(f"*{_SUFFIX}") if key == "*" else [self.file(key)]
        for path in (*named, *self._drafts(key)):
            path.unlink(missing_ok=True)

    def _drafts(self, key: str) -> list[Path]:
        return list(self.path.glob(f".{key}{_SUFFIX}.*"))

    def _prepare(self) -> None:
        self.path.parent.mkdir(0o700, parents=True, exist_ok=True)
        self.path.mkdir(0o700, exist_ok=True)
        self.path.chmod(0o700)


def is_shared() -> bool:
    """Whether other computers can connect."""
    address = st.get_option("server.address")
    try:
        return address != "localhost" and not ipaddress.ip_address(address).is_loopback
    except ValueError:
        return True


def folder_for(token: str) -> WorkFolder | None:
    """None if nothing may be written. On a shared server, each browser has its own."""
    asked = os.environ.get(AUTOSAVE_VARIABLE, "").lower()
    if asked != "on" and (asked or is_shared()):
        return None
    root = Path(os.environ.get(FOLDER_VARIABLE) or Path.home() / ".twofold").expanduser()
    own = f"visitor-{hashlib.sha256(token.encode()).hexdigest()}" if is_shared() else "work"
    return WorkFolder(root / own)


def _about(path: Path) -> dict[str, Any]:
    """Nothing for a damaged file, which is still listed so that it can be deleted."""
    try:
        with zipfile.ZipFile(path) as archive:
            about = json.loads(archive.comment)
    except (OSError, ValueError, zipfile.BadZipFile):
        return {}
    return about if isinstance(about, dict) else {}
