"""A 20-stop sunset and sunrise through the whole daemon, on an injected clock.

python benchmarks/ramping.py [--scenes EXR…] [--interval 60] [--flicker 0.1] [--plot F.png]

Cars pass at night. Clipping is counted in the stored files, by readers other than the ramp's own.
"""

import argparse
import logging
import math
import sys
import tempfile
import time
from pathlib import Path

import cv2
import numpy as np
import rawpy

from bracketd.capture.clock import SharedClock
from bracketd.capture.daemon import Daemon
from bracketd.capture.settings import Settings, TimelapseRequest
from bracketd.capture.timelapse.record import brackets_of

STOPS, TWILIGHT_MIN, NIGHT_MIN, DAY_MIN = 20, 80, 30, 6
ALLOWED_PERCENT = 0.02
SETTLING_SLOTS = 3
# 1/8000 s at f/22: the camera can do no more against clipping.
LEAST_EV = math.log2(1 / 8192 / 22**2)


def daylight():
    """Half a cosine each way, which is steepest at 0.39 stops a minute."""
    minutes = np.arange(TWILIGHT_MIN + 1)
    evs = -STOPS * (1 - np.cos(np.pi * minutes / TWILIGHT_MIN)) / 2
    dawn_min = DAY_MIN + TWILIGHT_MIN + NIGHT_MIN
    times_s = 60 * np.concatenate([DAY_MIN + minutes, dawn_min + minutes])
    return list(zip(times_s.tolist(), [*evs.tolist(), *evs[::-1].tolist()], strict=True))


def cars(interval_s):
    """In twilight and at night. Each is seen for 30 s, or in two brackets if that is longer."""
    lasts_s = max(30, 2 * interval_s) if interval_s <= 150 else interval_s
    return [(60 * minute - 2, lasts_s) for minute in (60, 75, 90, 105, 140)]


def shoot(folder, scene, kind, options, headlights):
    simulator = {"width": 192, "scene": scene, "format": kind, "daylight": daylight()}
    simulator |= {"flicker_ev": options.flicker, "headlights": headlights}
    settings = Settings(data_dir=folder, camera={"port": "sim"}, simulator=simulator)
    request = TimelapseRequest(
        interval_s=options.interval,
        until=f"+{2 * (DAY_MIN + TWILIGHT_MIN) + NIGHT_MIN}min",
        bracket={"process": False},
        ramp={"min_f_number": 2, "max_f_number": 22},
    )
    folder.mkdir()
    with Daemon(settings, SharedClock(folder / "clock"), warm=False) as daemon:
        name = daemon.timelapses.start(request).id
        while (timelapse := daemon.timelapses.get(name)).state != "done":
            time.sleep(0.5)
    return timelapse, list(brackets_of(folder, name))


def levels(path):
    """Each cell's highest value, with clipping at 1."""
    if path.suffix == ".jpg":
        return cv2.imread(str(path)).max(axis=2) / 254
    with rawpy.imread(str(path)) as raw:
        codes, black = raw.raw_image_visible.astype(float), raw.black_level_per_channel[0]
        height, width = (side // 2 for side in codes.shape)
        cells = codes[: 2 * height, : 2 * width].reshape(height, 2, width, 2).max(axis=(1, 3))
        return (cells - black) / (raw.white_level - black)


def measure(brackets):
    """For each bracket: its time, exposure, clipped percentage and length."""
    rows, began = [], brackets[0][1].frames[0].taken_at
    for folder, bracket in brackets:
        dark = bracket.frames[0]
        exposure_ev = math.log2(dark.true_shutter_s * dark.iso / 100 / dark.f_number**2)
        clipped = 100 * np.mean(levels(folder / dark.path) >= 1)
        at_s = (dark.taken_at - began).total_seconds()
        rows.append((at_s, exposure_ev, clipped, bracket.timings_s["capture"]))
    return np.array(rows)


def plot(path, curves):
    canvas = np.full((700, 1200, 3), 255, np.uint8)
    for number, rows in enumerate(curves):
        x = 20 + 1160 * rows[:, 0] / rows[-1, 0]
        y = 680 - 28 * (rows[:, 1] - rows[-1, 1]) - 12 * number
        colour = [200 * (number >> bit & 1) for bit in range(3)]
        cv2.polylines(canvas, [np.int32(np.c_[x, y])], False, colour, 1, cv2.LINE_AA)
    cv2.imwrite(str(path), canvas)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenes", type=Path, nargs="*", default=[], help="EXR files")
    parser.add_argument("--formats", nargs="+", default=["raw", "jpeg"])
    parser.add_argument("--interval", type=float, default=60)
    parser.add_argument("--flicker", type=float, default=0.0)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    print(
        "scene          file  slots missed  range  clipped at limit at most  step  by cars  longest"
    )
    curves, failed, passing = [], False, cars(options.interval)
    for scene in [None, *options.scenes]:
        for kind in options.formats:
            with tempfile.TemporaryDirectory(prefix="bracketd-ramping-") as folder:
                timelapse, brackets = shoot(Path(folder, "data"), scene, kind, options, passing)
                rows = measure(brackets)[SETTLING_SLOTS:]
            at_s, exposure_ev, clipped, lengths_s = rows.T
            lit = np.any([(a <= at_s) & (at_s < a + length) for a, length in passing], axis=0)
            over, at_limit = ~lit & (clipped > ALLOWED_PERCENT), exposure_ev < LEAST_EV + 0.1
            burnt, beyond = np.count_nonzero(over & ~at_limit), np.count_nonzero(over & at_limit)
            # A car would pull the exposure down further than the light has risen meanwhile.
            risen_ev = np.maximum(np.diff(np.interp(at_s, *np.transpose(daylight()))), 0)
            falls_ev = -np.diff(exposure_ev) - risen_ev
            moved_ev = max(falls_ev[lit[:-1] | np.roll(lit, 1)[:-1]].max(), 0)
            print(
                f"{scene.stem[:14] if scene else 'still life':14} {kind:5} {timelapse.slots:5} "
                f"{timelapse.missed:6} {np.ptp(exposure_ev):6.1f} {burnt:8} {beyond:8} "
                f"{clipped[~lit].max():6.3f}% {np.abs(np.diff(exposure_ev)).max():5.2f} "
                f"{moved_ev:8.2f} {lengths_s.max():6.1f} s",
                flush=True,
            )
            curves.append(rows)
            failed |= bool(burnt or timelapse.missed)
    if options.plot:
        plot(options.plot, curves)
    sys.exit(failed)


if __name__ == "__main__":
    main()
