"""Whole-process time and peak memory of `bracketd merge`, beside its peers in the same run.

python benchmarks/merge_speed.py [--cases tripod,handheld,jpeg,start,pixels,frames] [--no-peers]

Five 24 MP frames to EXR and JPEG. The RAW files are DNGs in lossless JPEG, which decode about as
slowly as a camera's. `start` times `--help` and `status`; `pixels` and `frames` show how time and
memory grow. The peers are opencv_recipe.py and Debian's luminance-hdr, hdrmerge and enfuse.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import BRACKETD, measure

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import cover, scene_of
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.web.client import find_daemon

RECIPE = Path(__file__).with_name("opencv_recipe.py")
OFFSCREEN = ("env", "QT_QPA_PLATFORM=offscreen")


def bracket(root, kind, megapixels, count=5):
    """The frames and their times. The simulator shoots them unless `root` has them already."""
    folder = root / f"{kind}-{megapixels:g}-{count}"
    if not (folder / "times.txt").exists():
        height = round((megapixels * 1e6 / 1.5) ** 0.5 / 4) * 4
        scene = scene_of(cover(still_life(3000, 2000).rgb_cd_m2, height * 3 // 2, height))
        rig, shake = Rig(scene, Lens(softness_px=0.8), compress_dng=True), kind == "handheld"
        takes = rig.bracket(count, 8 / (count - 1), shake_deg=0.6 * shake, shake_px=12 * shake)
        rig.write(takes, folder, ".jpg" if kind == "jpeg" else ".dng")
        (folder / "times.txt").write_text(",".join(str(take.shutter_s) for take in takes))
    return sorted(folder.glob("frame*")), (folder / "times.txt").read_text()


def ours(frames, root, repeats=1):
    outputs = ("-o", root / "ours.exr", "-o", root / "ours.jpg")
    return measure(*BRACKETD, "merge", *frames, *outputs, "--json", repeats=repeats)


def peers(kind, frames, times, root):
    """Each peer's name, program, command and last output. Most are spared some of our work."""
    exr, jpeg, dng = root / "peer.exr", root / "peer.jpg", root / "peer.dng"
    yield "recipe", sys.executable, (sys.executable, RECIPE, exr, jpeg, times, *frames), jpeg
    align = ("--align", "MTB") if kind == "handheld" else ()
    command = (*OFFSCREEN, "luminance-hdr-cli", *align, "-s", exr, "-o", jpeg)
    yield "luminance-hdr", "luminance-hdr-cli", (*command, "--tmo", "reinhard02", *frames), jpeg
    if kind == "jpeg":
        yield "enfuse (JPEG only)", "enfuse", ("enfuse", "-o", jpeg, *frames), jpeg
    else:
        command = (*OFFSCREEN, "hdrmerge", "-o", dng, *frames)
        yield "hdrmerge (DNG only)", "hdrmerge", command, dng


def beside_peers(kind, root, arguments):
    frames, times = bracket(root, kind, arguments.megapixels)
    mine = ours(frames, root, repeats=5)
    stages = json.loads(mine.output)["timings_s"]
    stages = {"start and exit": mine.seconds - sum(stages.values()), **stages}
    print(f"\n{kind:<22}{'s':>7}{'GB':>7}{'ratio':>7}")
    print(f"{'bracketd':<22}{mine.seconds:7.2f}{mine.gigabytes:7.2f}")
    print(" ", ", ".join(f"{stage} {seconds:.2f}" for stage, seconds in stages.items()))
    for name, program, command, output in (
        peers(kind, frames, times, root) if arguments.peers else ()
    ):
        if not shutil.which(program):
            print(f"{name:<22}not installed")
            continue
        output.unlink(missing_ok=True)
        run = measure(*command, check=False)
        if run.status or not output.exists():
            print(f"{name:<22}failed with status {run.status}")
        else:
            ratio = run.seconds / mine.seconds
            print(f"{name:<22}{run.seconds:7.1f}{run.gigabytes:7.2f}{ratio:7.1f}")


def start(root):
    data = root / "data"
    serve = (*BRACKETD, "serve", "--camera", "sim", "--port", "0", "--data-dir", data)
    with subprocess.Popen(serve, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as daemon:
        try:
            while daemon.poll() is None and not _is_idle(find_daemon(data)):
                time.sleep(0.5)
            print(f"\n{'start':<22}{'s':>7}{'ratio':>7}  (to Python importing Typer)")
            floor = measure(sys.executable, "-c", "import typer", repeats=15).seconds
            for arguments in (["--help"], ["status", "--data-dir", data]):
                seconds = measure(*BRACKETD, *arguments, repeats=15).seconds
                print(f"{arguments[0]:<22}{seconds:7.3f}{seconds / floor:7.1f}")
        finally:
            daemon.terminate()


def _is_idle(client):
    return client and client.request("GET", "/status")["worker"]["state"] == "idle"


def growth(root, sizes):
    print(f"\n{'MP':>5}{'frames':>7}{'s':>7}{'GB':>7}{'ms per MP and frame':>21}{'MB per MP':>11}")
    for megapixels, count in sizes:
        run = ours(bracket(root, "tripod", megapixels, count)[0], root)
        ms, megabytes = 1e3 * run.seconds / megapixels / count, 1e3 * run.gigabytes / megapixels
        print(
            f"{megapixels:5g}{count:7}{run.seconds:7.2f}{run.gigabytes:7.2f}"
            f"{ms:21.1f}{megabytes:11.1f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="tripod,handheld,jpeg,start")
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the brackets")
    parser.add_argument("--peers", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    measure(*BRACKETD, "compile")
    with tempfile.TemporaryDirectory() as scratch:
        root = arguments.keep or Path(scratch)
        for case in arguments.cases.split(","):
            if case == "start":
                start(root)
            elif case == "pixels":
                growth(root, [(megapixels, 5) for megapixels in (6, 24, 50, 100)])
            elif case == "frames":
                growth(root, [(arguments.megapixels, count) for count in (5, 15, 50)])
            else:
                beside_peers(case, root, arguments)


if __name__ == "__main__":
    main()
