"""What `bracketd batch` costs: grouping, a bracket, a season on a cluster, and memory.

python benchmarks/batch.py [--cases grouping,cost,memory] [--megapixels 24] [--brackets 6]

A bracket is five lossless-JPEG DNGs, written as EXR and JPEG. Its cost is the time that each
further bracket adds to a run, so starting the program is left out. The cluster is a real scheduler
with one worker on loopback; no network lies between it and the files.
"""

import argparse
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from measure import BRACKETD, measure
from merge_speed import bracket

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from cards import Camera, random_camera

from bracketd.pipeline.batch.groups import group

SEASON = 100_000


def grouping(root, arguments):
    camera = Camera(counter=5000, fractions=False)
    while len(camera.shots) < arguments.files:
        third = len(camera.sets) // 100
        camera.bracket((0, -2, 2), 2 ** (-10 + third / 3)).wait(10)
    run = measure(*BRACKETD, "batch", camera.write(root / "many"), "--dry-run", "--json")
    found = len(json.loads(run.output)["brackets"])
    print(f"{len(camera.shots)} files: {found} of {len(camera.sets)} sets in {run.seconds:.1f} s")
    right = total = 0
    for seed in range(30_000, 30_000 + arguments.files // 20):
        camera = random_camera(seed)
        sets = [list(each.frames) for each in group(camera.card(), Path()).brackets]
        right, total = right + sum(s in sets for s in camera.sets), total + len(camera.sets)
    print(f"generated cards: {right} of {total} sets exactly right ({right / total:.2%})")


def card(root, frames, count):
    """Copies of one bracket, each with a date of its own."""
    folder = root / f"card-{frames[0].parent.name}-{count}"
    folder.mkdir()
    for k, frame in enumerate(frames):
        data = frame.read_bytes()
        for number in range(count):
            head = re.sub(rb"\d{4}(?=:\d\d:\d\d )", b"%d" % (2000 + number), data[:4000])
            (folder / f"IMG_{number:02}{k:02}.dng").write_bytes(head + data[4000:])
    return folder


def batch(folder, out, *options):
    """The run, and the seconds from the first bracket's result to each later one's."""
    run = measure(*BRACKETD, "batch", folder, "-o", out, "--size", 5, *options)
    ends = sorted(path.stat().st_mtime for path in out.glob("*.jpg"))
    return run, (ends[-1] - ends[0]) / (len(ends) - 1)


@contextmanager
def cluster(root):
    note = root / "scheduler.json"
    common = "--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", note
    common += "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:
        for role, *options in (("scheduler", "--port", "0"), ("worker", "--nthreads", "1")):
            command = sys.executable, "-m", "dask", role, *common, *options
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.terminate)
        while not (note.exists() and note.stat().st_size):
            time.sleep(0.2)
        yield json.loads(note.read_text())["address"]


def cost(root, arguments):
    frames, count = bracket(root, "tripod", arguments.megapixels)[0], arguments.brackets
    folder = card(root, frames, count)
    run, local_s = batch(folder, root / "local")
    written = sum(path.stat().st_size for path in (root / "local").glob("*.*")) / count
    read = sum(path.stat().st_size for path in frames)
    print(f"\n{arguments.megapixels:g} MP on {len(os.sched_getaffinity(0))} cores:", end=" ")
    print(f"{read / 1e6:.0f} MB read, {written / 1e6:.0f} MB written, {run.gigabytes:.2f} GB held")
    seconds = {
        "here": local_s,
        "another tone mapper": batch(folder, root / "local", "--tonemap", "drago")[1],
    }
    with cluster(root) as address:
        seconds["on a worker"] = batch(folder, root / "far", "--scheduler", address)[1]
    # Two passes; the few merges that choose the white balance do not grow with the run.
    _, finish_s = batch(folder, root / "steady", "--timelapse")
    ends = sorted(path.stat().st_mtime for path in (root / "steady").glob(".*/cache/*.json"))
    seconds["timelapse, here"] = finish_s + (ends[-1] - ends[0]) / (count - 1)
    print(f"{'':<22}{'s':>7}  for {SEASON:,}:{'days':>7}  machines for{'a day':>7}{'8 h':>6}")
    for name, each_s in seconds.items():
        days = SEASON * each_s / 86400
        print(f"{name:<22}{each_s:7.2f}{days:21.1f}{math.ceil(days):21}{math.ceil(3 * days):6}")
    rate = SEASON * (read + written) / 86400 / 1e6
    print(
        f"a season: {SEASON * read / 1e12:.1f} TB in, {SEASON * written / 1e12:.1f} TB out;",
        end=" ",
    )
    print(f"in a day, that is {rate:.0f} MB/s at the shared folder")


def memory(root, arguments):
    frames = bracket(root, "tripod", min(2, arguments.megapixels))[0]
    print()
    for count in (4, 40):
        run, _ = batch(card(root, frames, count), root / f"memory-{count}", "--deghost", "auto")
        print(f"{count} brackets of {min(2, arguments.megapixels):g} MP: {run.gigabytes:.3f} GB")


def main():
    cases = {case.__name__: case for case in (grouping, cost, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default=",".join(cases))
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--brackets", type=int, default=6)
    parser.add_argument("--files", type=int, default=10_000)
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        for case in arguments.cases.split(","):
            cases[case](Path(scratch), arguments)


if __name__ == "__main__":
    main()
