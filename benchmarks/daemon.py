"""The daemon's own delays: between two frames, and at start-up and listing with a large store.

python benchmarks/daemon.py [--megapixels 24] [--stored 100000]
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import BracketRequest, Settings
from bracketd.capture.store import layout


def timed(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began


def shoot(data_dir, megapixels):
    """Shoot while the worker processes the bracket before; return the finished brackets."""
    width = round((megapixels * 1.5e6) ** 0.5 / 2) * 2
    settings = {"data_dir": data_dir, "camera": {"port": "sim"}, "simulator": {"width": width}}
    settings["recovery"] = {"camera_timeout_s": 900}  # The first frame traces the scene.
    with Daemon(Settings.model_validate(settings)) as daemon:
        names = [daemon.submit(BracketRequest(evs=[-4, -2, 0, 2, 4])).id for _ in range(2)]
        while daemon.get(names[-1]).state not in ("done", "failed"):
            time.sleep(0.2)
        return [daemon.get(name) for name in names]


def fill(data_dir, model, count):
    """Store copies of one record, five minutes apart."""
    text = (layout.folder_of(data_dir, model.id) / "bracket.json").read_text()
    shutil.rmtree(data_dir / "brackets")
    for number in range(1, count + 1):
        name = layout.id_at(model.created_at - timedelta(minutes=5 * number))
        layout.folder_of(data_dir, name).mkdir(parents=True)
        (layout.folder_of(data_dir, name) / "bracket.json").write_text(text.replace(model.id, name))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--stored", type=int, default=100_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="bracketd-daemon-") as folder:
        data_dir = Path(folder)
        brackets = shoot(data_dir, options.megapixels)
        if failed := [bracket.error for bracket in brackets if bracket.error]:
            sys.exit(str(failed[0]))
        dead_s = max(bracket.timings_s["dead_time"] for bracket in brackets)
        size_mb = brackets[0].frames[0].size_bytes / 1e6
        rows = {f"longest dead time between {size_mb:.0f} MB frames": dead_s}

        fill(data_dir, brackets[0], options.stored)
        settings = Settings(data_dir=data_dir)
        rows[f"rebuilding the index of {options.stored}"] = timed(lambda: Daemon(settings).close())
        rows["opening the store"] = timed(lambda: Daemon(settings).close())
        daemon = Daemon(settings)
        rows["a page of 50"] = timed(lambda: daemon.page(50))
        rows["the status"] = timed(daemon.status)
        daemon.close()
        command = [sys.executable, "-m", "bracketd.cli", "list", "--data-dir", data_dir]
        runs = [timed(lambda: subprocess.check_output(command)) for _ in range(3)]
        rows["`bracketd list`, whole process"] = statistics.median(runs)
    for name, seconds in rows.items():
        print(f"{name:<48}{seconds * 1000:>10.1f} ms")


if __name__ == "__main__":
    main()
