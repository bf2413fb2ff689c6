"""Whole-process time and peak memory of `bracketd merge`, beside the rawpy + OpenCV recipe.

python benchmarks/merge_speed.py [--cases tripod,handheld,jpeg,frames] [--megapixels 24]

Five frames to EXR and JPEG. The RAW files are DNGs in lossless JPEG, which decode about as slowly
as a camera's. `frames` compares the memory of 15 frames with that of 5.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

RECIPE = Path(__file__).with_name("opencv_recipe.py")
BRACKETS = {
    "tripod": (".dng", 5, 0),
    "handheld": (".dng", 5, 1),
    "jpeg": (".jpg", 5, 0),
    "many": (".dng", 15, 0),
    "many-jpeg": (".jpg", 15, 0),
}


def shoot(name, folder, megapixels):
    from bracketd.drivers.sim.lens import Lens
    from bracketd.drivers.sim.rig import Rig
    from bracketd.drivers.sim.scene import cover, scene_of
    from bracketd.drivers.sim.stilllife.scene import still_life

    suffix, count, shake = BRACKETS[name]
    height = round((megapixels * 1e6 / 1.5) ** 0.5 / 4) * 4
    scene = scene_of(cover(still_life(3000, 2000).rgb_cd_m2, height * 3 // 2, height))
    rig = Rig(scene, Lens(softness_px=0.8), compress_dng=True)
    takes = rig.bracket(count, 8 / (count - 1), shake_deg=0.6 * shake, shake_px=12 * shake)
    rig.write(takes, folder, suffix)
    (folder / "times.txt").write_text(",".join(str(take.shutter_s) for take in takes))


def bracket(name, root, megapixels):
    folder = root / f"{name}-{megapixels:g}"
    if not (folder / "times.txt").exists():
        # In a process of its own, since a child's peak memory starts at its parent's.
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            pool.submit(shoot, name, folder, megapixels).result()
    return sorted(folder.glob("frame*")), (folder / "times.txt").read_text()


def run(*command):
    """Seconds, peak gigabytes and output."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, command)], stdout=subprocess.PIPE)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9, output


def ours(frames, root, repeats):
    outputs = ("-o", root / "ours.exr", "-o", root / "ours.jpg")
    runs = [run("-m", "bracketd.cli", "merge", *frames, *outputs, "--json") for _ in range(repeats)]
    return sorted(runs)[len(runs) // 2]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="tripod,handheld,jpeg,frames")
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the brackets")
    parser.add_argument("--no-peer", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = arguments.keep or Path(scratch)
        run("-c", "from bracketd.pipeline.warmup import warm_up; warm_up()")
        for case in arguments.cases.split(","):
            if case == "frames":
                for few, many in (("tripod", "many"), ("jpeg", "many-jpeg")):
                    gb = [
                        ours(bracket(n, root, arguments.megapixels)[0], root, 1)[1]
                        for n in (few, many)
                    ]
                    print(
                        f"{few:<9}15 frames {gb[1]:.2f} GB, 5 frames {gb[0]:.2f} GB: "
                        f"{gb[1] / gb[0]:.2f} x"
                    )
                continue
            frames, times = bracket(case, root, arguments.megapixels)
            seconds, gb, report = ours(frames, root, 3)
            line = f"{case:<9}ours {seconds:.2f} s, {gb:.2f} GB"
            if not arguments.no_peer:
                peer_s, peer_gb, _ = run(
                    RECIPE, root / "peer.exr", root / "peer.jpg", times, *frames
                )
                line += (
                    f"; recipe {peer_s:.1f} s, {peer_gb:.2f} GB: {peer_s / seconds:.1f} x faster"
                )
            stages = json.loads(report)["timings_s"]
            print(
                line + "\n" + " " * 9 + ", ".join(f"{k} {v:.2f}" for k, v in stages.items()),
                flush=True,
            )


if __name__ == "__main__":
    main()
