"""Workspaces and screens, without a browser."""

from functools import cache

from streamlit.components.v2 import manifest_scanner
from streamlit.testing.v1 import AppTest

from components import router
from components.workspace import Workspace
from studies import ROLES, ROOT, survey

# Or every AppTest reads the metadata of every installed package again.
manifest_scanner.scan_component_manifests = cache(manifest_scanner.scan_component_manifests)


def finish(workspace):
    workspace.job.wait(300)
    assert workspace.job.state == "done"
    return workspace


def uploaded(frame=None, changes=None):
    workspace, frame = Workspace(), survey() if frame is None else frame
    workspace.set_file("phase1", "mine.csv", frame.to_csv(index=False).encode())
    workspace.change({**ROLES, **(changes or {})})
    return workspace


def estimated(workspace):
    workspace.start()
    return finish(workspace)


def checked(app):
    assert not app.exception
    assert router.FAULT not in [error.value for error in app.error]
    return app


def show(screen, workspace):
    app = AppTest.from_file(ROOT / "app.py", default_timeout=120)
    app.session_state["workspace"] = workspace
    return checked(app.run().switch_page(router.path(screen)).run())


def widget(app, kind, label):
    return next(element for element in getattr(app, kind) if element.label == label)
