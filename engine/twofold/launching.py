"""Start the dashboard's server."""

import signal
import socket
import subprocess
import sys
import threading
import time
import webbrowser
from pathlib import Path

from twofold.notices import InputError

_ADDRESS = "127.0.0.1"  # survey microdata stay on this machine
_USUAL_PORTS = range(8501, 8600)
_SECONDS_TO_START = 60


def launch_dashboard(port: int | None, open_browser: bool) -> int:
    package = Path(__file__).parent
    installed, in_checkout = package / "dashboard" / "app.py", package.parents[1] / "app.py"
    port = _choose_port(port)
    # Headless, or Streamlit would stop at its first start to ask for an email address.
    command = [
        *(sys.executable, "-m", "streamlit", "run"),
        str(installed if installed.exists() else in_checkout),
        *(f"--server.address={_ADDRESS}", f"--server.port={port}", "--server.headless=true"),
    ]
    if open_browser:
        threading.Thread(target=_open_when_ready, args=(port,), daemon=True).start()
    return _serve(command)


def _serve(command: list[str]) -> int:
    with subprocess.Popen(command) as server:
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: server.terminate())
        return server.wait()


def _choose_port(wanted: int | None) -> int:
    if wanted is not None and not 0 < wanted < 65536:
        raise InputError("bad_port", f"There is no port {wanted}.", "Choose 1 to 65535.")
    for port in _USUAL_PORTS if wanted is None else [wanted]:
        try:
            with socket.create_server((_ADDRESS, port)):
                return port
        except OSError:
            continue
    cause = f"Port {wanted or _USUAL_PORTS[0]} is in use, or not allowed."
    raise InputError("port_in_use", cause, "Choose another with --port.")


def _open_when_ready(port: int) -> None:
    for _ in range(_SECONDS_TO_START * 10):
        try:
            socket.create_connection((_ADDRESS, port)).close()
        except OSError:
            time.sleep(0.1)
        else:
            webbrowser.open(f"http://{_ADDRESS}:{port}")
            return
