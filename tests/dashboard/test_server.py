"""Whom the server answers, and what it holds on to."""

import gc
import http.client
import sys
import threading
import weakref
from types import SimpleNamespace

import pytest
from streamlit.runtime.media_file_manager import MediaFileManager
from streamlit.runtime.memory_media_file_storage import MemoryMediaFileStorage
from streamlit.testing.v1 import AppTest

from components import delivery
from dashboard import browser
from dashboard.screens import uploaded
from twofold.cli.dashboard import allowed_hosts, server_command
from twofold.notices import InputError

# The lookups only leave a mark, so that nothing leaves this machine even if the test fails.
WITH_MOCK_LOOKUPS = """
import pathlib, runpy, sys
from streamlit import net_util

mark = pathlib.Path(sys.argv[1])
net_util.get_external_ip = net_util.get_internal_ip = mark.touch
sys.argv = sys.argv[2:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def handshake(port, host, origin):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    headers = {
        **{"Host": f"{host}:{port}", "Origin": f"http://{origin}:{port}"},
        **{"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"},
        "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    }
    connection.request("GET", "/_stcore/stream", headers=headers)
    status = connection.getresponse().status
    connection.close()
    return status


def test_other_names_are_refused_and_no_address_is_looked_up(tmp_path):
    mark = tmp_path / "looked up"
    script = [
        argument for argument in server_command("127.0.0.1", 0)[2:] if "server.port" not in argument
    ]
    command = (sys.executable, "-c", WITH_MOCK_LOOKUPS, str(mark), *script, "--server.port")
    with browser.server(command, cwd=tmp_path) as url:
        port = int(url.rpartition(":")[2])
        assert handshake(port, "127.0.0.1", "elsewhere.invalid") == 403
        assert handshake(port, "elsewhere.invalid", "elsewhere.invalid") == 403
        assert handshake(port, "localhost", "localhost") == 101
    assert not mark.exists()
    assert (allowed_hosts("127.0.0.2"), allowed_hosts("0.0.0.0")) == ("localhost 127.0.0.2", "*")


def test_a_file_outlasts_other_runs(monkeypatch):
    files = MediaFileManager(storage := MemoryMediaFileStorage("/media"))
    server = SimpleNamespace(media_file_mgr=files)
    monkeypatch.setattr(
        delivery, "runtime", SimpleNamespace(exists=lambda: True, get_instance=lambda: server)
    )
    order = delivery.Order()
    pressed = files.add_deferred(
        lambda: order.fill(lambda: b"1", "a.csv"), delivery.media_type("a.csv"), "0", "a.csv"
    )
    url = files.execute_deferred(pressed)
    for _ in range(3):
        files.remove_orphaned_files()
    assert storage.get_file(url.rpartition("/")[2]).content == b"1"


def one_button():
    from components import downloads

    downloads.button("Get", bytes, "a.csv")


def test_a_refusal_gives_its_reason():
    def refuse():
        raise InputError("unwritable", "Too long", "")

    app = AppTest.from_function(one_button, default_timeout=60).run()
    with pytest.raises(delivery.NotDelivered):
        app.session_state["order Get a.csv"].fill(refuse, "a.csv")
    assert [error.value for error in app.run().error] == ["Too long"]


def test_a_file_that_outlasts_the_browsers_patience_is_offered_when_ready(monkeypatch):
    monkeypatch.setattr(delivery, "PATIENCE_SECONDS", 0)
    app, gate = AppTest.from_function(one_button, default_timeout=60).run(), threading.Event()
    order = app.session_state["order Get a.csv"]
    with pytest.raises(delivery.NotDelivered):
        order.fill(lambda: gate.wait() and b"1", "a.csv")
    gate.set()
    order.job.wait(60)
    assert "ready now" in app.run().get("download_button")[1].label


def test_a_removed_file_leaves_nothing_behind():
    workspace = uploaded()
    table = weakref.ref(workspace.study().table)
    workspace.set_file("phase1", None)
    gc.collect()
    assert (table(), workspace.files) == (None, {})
