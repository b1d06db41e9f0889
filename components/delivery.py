"""Makes a file when its button is pressed, and keeps it until the browser has had time to fetch it.

Left to itself, Streamlit hides the reason for a refusal, drops the file at the second run of any
visitor's screen, and gives up after 180 seconds.
"""

import logging
import mimetypes
import secrets
import threading
from collections.abc import Callable

from streamlit import runtime

from components.jobs import Job

KEPT_SECONDS = 600
PATIENCE_SECONDS = 150.0

# Streamlit would warn at every download that `kept` runs outside a session, as it is meant to.
logging.getLogger("streamlit.runtime.scriptrunner_utils.script_run_context").addFilter(
    lambda record: "missing ScriptRunContext" not in record.getMessage()
)


class NotDelivered(Exception):
    """The screen says why."""


class Order:
    """The last press of one button."""

    def __init__(self) -> None:
        self.job: Job | None = None
        self.is_late = False  # the browser has stopped waiting
        self.placed = threading.Event()

    def fill(self, make: Callable[[], bytes], file: str) -> bytes:
        self.is_late = False
        self.job = job = Job(lambda _: make())
        self.placed.set()
        job.wait(PATIENCE_SECONDS)
        self.is_late = job.state == "running"
        if self.is_late or job.result is None:
            raise NotDelivered(file)
        content, job.result = job.result, None
        return kept(content, file)


def media_type(file: str) -> str:
    return mimetypes.guess_type(file)[0] or "application/octet-stream"


def kept(content: bytes, file: str) -> bytes:
    """Call from a button's function, which runs outside any session, so that no rerun lets go."""
    if runtime.exists():
        files, place = runtime.get_instance().media_file_mgr, secrets.token_hex(8)
        files.add(content, media_type(file), place, file, is_for_static_download=True)
        release = threading.Timer(KEPT_SECONDS, files.add, (b"", "text/plain", place))
        release.daemon = True
        release.start()
    return content
