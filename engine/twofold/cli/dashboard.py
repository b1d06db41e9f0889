"""Start the dashboard's server."""

import ipaddress
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import webbrowser
from pathlib import Path

from twofold.notices import InputError

LOOPBACK = "127.0.0.1"  # survey microdata stay on this machine
MEMORY_VARIABLE = "TWOFOLD_MEMORY_GB"
AUTOSAVE_VARIABLE = "TWOFOLD_AUTOSAVE"
_USUAL_PORTS = range(8501, 8600)
_SECONDS_TO_START = 60
_SHARED = (
    "Warning: anyone who can reach this machine can use Twofold. It has no passwords, and its "
    "traffic is not encrypted: keep confidential data off it."
)


def launch_dashboard(
    port: int | None,
    open_browser: bool,
    address: str = LOOPBACK,
    gigabytes: float | None = None,
    autosave: bool | None = None,
) -> int:
    if gigabytes is not None and not gigabytes >= 1:
        raise InputError("bad_setting", "Twofold needs at least 1 GB.", "Raise --memory.")
    listening = _parsed(address)
    port = _choose_port(address, port)
    if not listening.is_loopback:
        print(_SHARED, file=sys.stderr)
    if open_browser:
        own = LOOPBACK if listening.is_unspecified else address
        threading.Thread(target=_open_when_ready, args=(own, port), daemon=True).start()
    budget = {} if gigabytes is None else {MEMORY_VARIABLE: str(gigabytes)}
    saving = {} if autosave is None else {AUTOSAVE_VARIABLE: "on" if autosave else "off"}
    hosts = {"STREAMLIT_SERVER_ALLOWED_HOSTS": allowed_hosts(address)}
    return _serve(server_command(address, port), {**hosts, **os.environ, **budget, **saving})


def allowed_hosts(address: str) -> str:
    """A web page could otherwise point a name of its own at this machine, and read the data."""
    return f"localhost {address}" if _parsed(address).is_loopback else "*"


def server_command(address: str, port: int) -> list[str]:
    package = Path(__file__).parents[1]
    installed, in_checkout = package / "dashboard" / "app.py", package.parents[1] / "app.py"
    app = installed if installed.exists() else in_checkout
    return [
        # -P keeps the script's neighbours from shadowing other modules.
        *(sys.executable, "-P", str(app.parent / "components" / "server.py"), "run", str(app)),
        *(f"--server.address={address}", f"--server.port={port}"),
        # Or Streamlit would stop at its first start to ask for an email address.
        "--server.headless=true",
        # Or it would ask a site on the internet for this machine's address.
        f"--browser.serverAddress={socket.gethostname() if address == '0.0.0.0' else address}",
    ]


def _parsed(address: str) -> ipaddress.IPv4Address:
    try:
        return ipaddress.IPv4Address(address)
    except ValueError:
        remedy = "Give one of this machine's, or 0.0.0.0 for them all."
        raise InputError("bad_address", f"“{address}” is not an IPv4 address.", remedy) from None


def _serve(command: list[str], environment: dict[str, str]) -> int:
    with subprocess.Popen(command, env=environment) as server:
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: server.terminate())
        return server.wait()


def _choose_port(address: str, wanted: int | None) -> int:
    if wanted is not None and not 0 < wanted < 65536:
        raise InputError("bad_port", f"There is no port {wanted}.", "Choose 1 to 65535.")
    for port in _USUAL_PORTS if wanted is None else [wanted]:
        try:
            with socket.create_server((address, port)):
                return port
        except OSError:
            continue
    cause = f"Port {wanted or _USUAL_PORTS[0]} of {address} is in use, or not allowed."
    raise InputError("port_in_use", cause, "Choose another with --port.")


def _open_when_ready(address: str, port: int) -> None:
    for _ in range(_SECONDS_TO_START * 10):
        try:
            socket.create_connection((address, port)).close()
        except OSError:
            time.sleep(0.1)
        else:
            webbrowser.open(f"http://{address}:{port}")
            return
