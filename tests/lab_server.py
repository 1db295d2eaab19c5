"""`bitree lab` on loopback, with its own Jupyter folders and nothing that looks for news or extensions."""

import json
import os
import socket
import subprocess
import time
from contextlib import contextmanager

OFFLINE = {
    "ServerApp": {"ip": "127.0.0.1"},
    "LabApp": {
        "news_url": None,
        "extension_manager": "readonly",
        "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
    },
}


@contextmanager
def lab(command, home, *arguments):
    """Yields the server's address and token."""
    folders = {f"JUPYTER_{kind}_DIR": home / kind.lower() for kind in ("CONFIG", "DATA", "RUNTIME")}
    (home / "config").mkdir(parents=True)
    (home / "config" / "jupyter_lab_config.json").write_text(json.dumps(OFFLINE))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with (home / "log").open("w") as log:
        call = [*command, "lab", *arguments, "--no-browser", f"--port={port}"]
        server = subprocess.Popen(call, cwd=home, env=os.environ | folders, stderr=log)
    try:
        deadline = time.monotonic() + 90
        while "is running at" not in (home / "log").read_text():
            assert server.poll() is None, (home / "log").read_text()
            assert time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        details = json.loads(next((home / "runtime").glob("jpserver-*.json")).read_text())
        yield f"http://127.0.0.1:{details['port']}", details["token"]
    finally:
        server.terminate()
        server.wait(60)
