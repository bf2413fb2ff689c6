"""A week of brackets in minutes: a real daemon on an injected clock, with faults and kills.

    python benchmarks/soak.py [--brackets 2000] [--seed 0] [--kill-rate 0.1] [--processed 1]

The simulated camera meets random faults, and its process and the worker are killed at random
moments. So is the daemon itself, but only in the first half: the second half shows whether one
long life leaks. The exit status is 1 if any check fails.
"""

import argparse
import contextlib
import hashlib
import logging
import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from bracketd.capture.clock import SharedClock
from bracketd.capture.store.browse import verify
from bracketd.capture.store.lock import find_owner
from bracketd.web.client import Client

INTERVAL_S = 300
STALL_S = 120
CONFIG = """
data_dir = "data"
server.port = 0
camera.port = "sim"
recovery.camera_timeout_s = 10
hooks.power_cycle = ["touch", "{folder}/data/simulator/power-cycle"]
[simulator]
width = 96
height = 64
seed = {seed}
fault_rate = 0.02
"""


def run_daemon(folder):
    from bracketd.capture.logs import set_up_logging
    from bracketd.capture.settings import SettingsSource
    from bracketd.web.server import serve

    signals = []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    set_up_logging(logging.INFO)
    serve(SettingsSource(folder / "config.toml"), signals, clock=SharedClock(folder / "clock"))


def usage(pid):
    """Resident megabytes and open file descriptors."""
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGESIZE") / 1e6, len(list(Path(f"/proc/{pid}/fd").iterdir()))


class Soak:
    def __init__(self, folder, options):
        self.folder, self.data = folder, folder / "data"
        self.dice, self.clock = random.Random(options.seed), SharedClock(folder / "clock")
        self.reported, self.outcomes, self.blows = {}, {}, Counter()
        self.may_expire, self.samples = set(), {"daemon": [], "camera": [], "worker": []}
        self.options, self.longest_wait_s = options, 0.0
        (folder / "config.toml").write_text(CONFIG.format(folder=folder, seed=options.seed))

    def start(self):
        with (self.folder / "log").open("a") as log:
            command = [sys.executable, __file__, "--daemon", self.folder]
            self.process = subprocess.Popen(command, stderr=log)
        while (
            not (owner := find_owner(self.data)) or owner.pid != self.process.pid or not owner.url
        ):
            if self.process.poll() is not None:
                sys.exit("the daemon did not start:\n" + (self.folder / "log").read_text()[-2000:])
            time.sleep(0.02)
        self.client = Client(self.data, owner.url)

    def look(self, name):
        bracket = self.client.request("GET", f"/brackets/{name}")
        for frame in bracket["frames"] + bracket["extra_frames"]:
            self.reported.setdefault(frame["path"], frame["sha256"])
        return bracket

    def round(self, size, spare_daemon):
        requests = [{"process": self.dice.random() < self.options.processed} for _ in range(size)]
        names = [self.client.request("POST", "/brackets", request)["id"] for request in requests]
        if self.dice.random() < self.options.kill_rate:
            time.sleep(self.dice.uniform(0, 0.12 * size))
            for name in names:
                self.look(name)
            self.strike(names, spare_daemon)
        for name in names:
            began = time.monotonic()
            while (bracket := self.look(name))["state"] not in ("done", "failed"):
                if time.monotonic() - began > STALL_S:
                    sys.exit(f"stalled: {bracket}\n{self.client.request('GET', '/status')}")
                time.sleep(0.02)
            self.longest_wait_s = max(self.longest_wait_s, time.monotonic() - began)
            self.outcomes[name] = bracket
        self.clock.sleep(INTERVAL_S * size)

    def strike(self, names, spare_daemon):
        blows = ["camera", "worker"]
        if not spare_daemon:
            blows += ["daemon"] * 4 + ["daemon and index", "daemon for 20 min", "SIGTERM"]
        blow = self.dice.choice(blows)
        self.blows[blow] += 1
        if blow in ("camera", "worker"):
            if pid := self.client.request("GET", "/status")[blow]["pid"]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
            return
        self.process.send_signal(signal.SIGTERM if blow == "SIGTERM" else signal.SIGKILL)
        self.process.wait(60)
        if blow == "daemon and index":
            (self.data / "index.sqlite").write_bytes(self.dice.randbytes(8192))
        if blow == "daemon for 20 min":
            self.may_expire.update(names)
            self.clock.sleep(1200)
        self.start()

    def sample(self):
        status = self.client.request("GET", "/status")
        for name, part in (("daemon", status), *((k, status[k]) for k in ("camera", "worker"))):
            with contextlib.suppress(OSError):
                self.samples[name].append(usage(part["pid"]))

    def checks(self, count):
        """Yield each check's name, its figure and whether it holds."""
        lost = sum(
            not Path(path).is_file() or hashlib.sha256(Path(path).read_bytes()).hexdigest() != sha
            for path, sha in self.reported.items()
        )
        yield "reported frames lost or changed", f"{lost} of {len(self.reported)}", lost == 0
        verdict = verify(self.data, [], lambda _: None)
        whole = not verdict.problems and verdict.brackets == count
        yield "verify", f"{len(verdict.problems)} problems in {verdict.files} files", whole
        done = [b for b in self.outcomes.values() if b["state"] == "done"]
        shapes = {tuple(frame["shutter_s"] for frame in bracket["frames"]) for bracket in done}
        yield "done, all with the same exposures", len(done), len(shapes) == 1
        outputs = [len(b["outputs"]) for b in done if b["request"]["process"]]
        yield "processed, each to two outputs", len(outputs), set(outputs) <= {2}
        errors = {name: b["error"]["code"] for name, b in self.outcomes.items() if b["error"]}
        excused = all(
            code in ("card-full", "low-battery") or (code == "interrupted" and n in self.may_expire)
            for n, code in errors.items()
        )
        yield "failed, each for a due reason", dict(Counter(errors.values())), excused
        partials = len(list(self.data.glob("brackets/*/*/.*")))
        yield "partial files", partials, partials == 0
        log = (self.folder / "log").read_text()
        yield "tracebacks in the log", log.count("Traceback"), "Traceback" not in log
        yield "longest wait for a bracket", f"{self.longest_wait_s:.1f} s", True
        for name, samples in self.samples.items():
            third = max(len(samples) // 3, 1)
            for column, (unit, slack) in enumerate((("MB", 5), ("descriptors", 3))):
                early, late = (
                    max(s[column] for s in p) for p in (samples[:third], samples[-third:])
                )
                flat = late <= early * 1.02 + slack
                yield f"{name}: peak {unit}, early and late", f"{early:.0f}, {late:.0f}", flat


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--brackets", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kill-rate", type=float, default=0.1, help="kills per group of 1 to 4")
    parser.add_argument("--processed", type=float, default=1.0, help="share that is processed")
    parser.add_argument("--log", type=Path, help="keep the daemon's log in this file")
    parser.add_argument("--daemon", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.daemon:
        return run_daemon(options.daemon)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="bracketd-soak-") as folder:
        soak, began = Soak(Path(folder), options), time.monotonic()
        soak.start()
        try:
            while (left := options.brackets - len(soak.outcomes)) > 0:
                second_half = left <= options.brackets / 2
                soak.round(min(soak.dice.randint(1, 4), left), spare_daemon=second_half)
                if second_half:
                    soak.sample()
        finally:
            soak.process.terminate()
            soak.process.wait(60)
            log = (soak.folder / "log").read_text()
            if options.log:
                options.log.write_text(log)
        days = (soak.clock.time() - time.time()) / 86400
        print(f"{options.brackets} brackets, {days:.1f} days in {time.monotonic() - began:.0f} s")
        print(f"kills: {dict(soak.blows)}")
        print(f"camera faults that reached the daemon: {log.count('WARNING camera:')}")
        results = list(soak.checks(options.brackets))
    for name, figure, holds in results:
        print(f"{'ok' if holds else 'FAILED':<7}{name:<42}{figure}")
    sys.exit(0 if all(holds for *_, holds in results) else 1)


if __name__ == "__main__":
    main()
