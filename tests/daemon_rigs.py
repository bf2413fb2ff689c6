"""Daemons for tests: one in this process on a clock that skips, and one as a user runs it."""

import hashlib
import os
import subprocess
import sys
import time
from pathlib import Path

import httpx

from bracketd.capture.settings import BracketRequest
from bracketd.capture.store.lock import find_owner
from bracketd.config.toml import format_toml

TINY = {"width": 96, "height": 64}


def until(condition, timeout_s=120):
    """Return the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return value


def finished(daemon, bracket_id):
    until(lambda: daemon.get(bracket_id).state in ("done", "failed"))
    return daemon.get(bracket_id)


def shoot(daemon, **request):
    return finished(daemon, daemon.submit(BracketRequest(**request)).id)


def dials(daemon):
    return {entry.name: entry.value for entry in daemon.camera_menu().result(60)}


def sha256(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Server:
    """`bracketd serve` with a tiny simulated camera."""

    def __init__(self, folder, **tables):
        self.data = folder / "data"
        self.config = folder / "config.toml"
        self.log = folder / "serve.log"
        self.process = None
        self.configure(**tables)

    def configure(self, **tables):
        simulator = TINY | tables.pop("simulator", {})
        settings = {"data_dir": str(self.data), "camera": {"port": "sim"}, "server": {"port": 0}}
        self.config.write_text(format_toml(settings | tables | {"simulator": simulator}))

    def start(self, *options, env=None):
        command = [sys.executable, "-m", "bracketd.cli", "serve", "--config", self.config, *options]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, env=os.environ | (env or {})
            )

        def published():
            assert self.process.poll() is None, self.log.read_text()
            owner = find_owner(self.data)
            return owner and owner.pid == self.process.pid and owner.url

        self.url = until(published)
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=60, verify=False)
        return self

    def status(self):
        return self.http.get("/api/v1/status").json()

    def get(self, bracket_id):
        return self.http.get(f"/api/v1/brackets/{bracket_id}").json()

    def submit(self, **request):
        answer = self.http.post("/api/v1/brackets", json=request)
        assert answer.status_code == 202, answer.text
        return answer.json()["id"]

    def finished(self, bracket_id):
        until(lambda: self.get(bracket_id)["state"] in ("done", "failed"), 600)
        return self.get(bracket_id)

    def dial(self, name):
        items = self.http.get("/api/v1/camera/settings").json()["items"]
        return next(item["value"] for item in items if item["name"] == name)

    def kill(self):
        if self.process:
            self.http.close()
            self.process.kill()
            self.process.wait()
