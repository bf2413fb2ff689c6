"""What a slot costs early in a timelapse and after 100,000 slots, in time and in memory.

python benchmarks/timelapse.py [--slots 100000] [--sample 100]

Two samples of slots are really shot, on an injected clock, with processing left for later. Between
them the schedule, journal and index go through every slot, but without a camera or bracket folders.
"""

import argparse
import logging
import os
import tempfile
import time
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

from bracketd.capture.clock import SharedClock
from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import Settings, TimelapseRequest
from bracketd.capture.store import layout
from bracketd.capture.timelapse.record import shots_of


def resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 1e6


def sample(daemon, name, slots, label):
    timelapses = daemon.timelapses
    before, began_s = timelapses.steer(name, "resume").shot, time.process_time()
    while timelapses.get(name).shot < before + slots:
        time.sleep(0.5)
    shot = timelapses.steer(name, "pause").shot - before
    slot_ms = 1000 * (time.process_time() - began_s) / shot
    time.sleep(1)
    began_s = time.process_time()
    timelapses.get(name), timelapses.curve(name, 500), daemon.status()
    asking_ms = 1000 * (time.process_time() - began_s)
    print(
        f"{label:>20}: {slot_ms:.1f} ms of the supervisor's CPU a slot, {resident_mb():.0f} MB; "
        f"status, timelapse and curve take {asking_ms:.1f} ms",
        flush=True,
    )


def pass_slots(daemon, name, slots, clock):
    roster, index = daemon.timelapses._roster, daemon.context.store.index
    run, model = roster.find(name), shots_of(daemon.settings.data_dir, name).last()
    bracket = daemon.context.store.get(model.bracket)
    index._run("PRAGMA synchronous = OFF")
    with roster.lock, patch("os.fsync", lambda _: None):
        for _ in range(slots):
            slot, at_ms = run.take()
            at = run.local(at_ms)
            place = {"id": layout.id_at(at + timedelta(microseconds=1000)), "slot": slot}
            index.put(bracket.model_copy(update=place))
            run.settle(slot, at_ms, model.model_copy(update={"slot": slot, "at": at}))
        clock.sleep(at_ms / 1000 - clock.time())
    index._run("PRAGMA synchronous = FULL")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--slots", type=int, default=100_000)
    parser.add_argument("--sample", type=int, default=100)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    place = {"latitude": 60, "longitude": 10, "timezone": "UTC"}
    request = TimelapseRequest(
        interval_s=60, windows="sunset-1h..sunrise+1h", processing="after", **place
    )
    with tempfile.TemporaryDirectory(prefix="bracketd-timelapse-") as folder:
        clock, tiny = SharedClock(Path(folder, "clock")), {"width": 96, "height": 64}
        settings = Settings(data_dir=folder, camera={"port": "sim"}, simulator=tiny)
        with Daemon(settings, clock, warm=False) as daemon:
            name = daemon.timelapses.start(request).id
            sample(daemon, name, options.sample, "the first slots")
            pass_slots(daemon, name, options.slots, clock)
            sample(daemon, name, options.sample, f"after {options.slots:,} more")


if __name__ == "__main__":
    main()
