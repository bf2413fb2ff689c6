"""The fidelity, size and speed of every file format.

python benchmarks/formats.py [--megapixels 24] [--only quality|speed] [--formats exr,jpeg]

Quality is the PU21-PSNR of a round trip, over the scenes in ../shared/data. Speed is for one of
them, enlarged and given a sensor's noise, beside OpenCV where it has the format.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import OpenEXR

from bracketd.config.files import sync
from bracketd.pipeline.colour import LUMINANCE
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.io.formats import FORMATS
from bracketd.pipeline.io.outputs import Output
from bracketd.pipeline.io.read import read_contents, read_radiance
from bracketd.pipeline.io.settings import OutputSettings
from bracketd.pipeline.io.write import write_outputs
from bracketd.pipeline.metrics.pu21 import display_gain, pu21_psnr
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import ToneSettings

SCENES = Path(__file__).resolve().parents[2] / "shared/data/scenes/openexr-radiance"
TARGETS_DB = {"residual": 36, "ultrahdr, by libultrahdr": 30}
OPENCV_OPTIONS = {
    "rgbe": [],
    "pfm": [],
    "tiff": [cv2.IMWRITE_TIFF_COMPRESSION, 1],
    "logluv": [cv2.IMWRITE_TIFF_COMPRESSION, 34676],
    "jpeg": [
        *(cv2.IMWRITE_JPEG_QUALITY, 92),
        *(cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444),
    ],
    **{name: [] for name in ("png", "png16", "tiff8", "tiff16")},
}


def write(folder, name, radiance, picture):
    output = Output(folder / f"ours{FORMATS[name].suffixes[0]}", FORMATS[name])
    write_outputs([output], radiance, picture, OutputSettings())
    return output.path


def by_libultrahdr(path, truth):
    """It knows nothing of our scale, so match by one gain."""
    rgb = imagecodecs.ultrahdr_decode(path.read_bytes())[..., :3].astype(np.float32)
    return rgb * np.median(truth @ LUMINANCE / np.maximum(rgb @ LUMINANCE, 1e-9))


def quality(folder, names):
    scores = {}
    for scene in sorted(SCENES.glob("*.exr")):
        radiance = read_radiance(scene)
        truth, gain = radiance.rgb, display_gain(radiance.rgb)
        for name in (name for name in names if FORMATS[name].holds_radiance):
            path = write(folder, name, radiance, partial(tone_map, radiance, ToneSettings()))
            results = {name: read_radiance(path).rgb}
            if name == "ultrahdr":
                results["ultrahdr, by libultrahdr"] = by_libultrahdr(path, truth)
            for label, rgb in results.items():
                scores.setdefault(label, []).append(pu21_psnr(rgb * gain, truth * gain))
    print(f"{'PU21-PSNR, dB':<26}{'worst':>7}{'median':>8}{'target':>8}")
    for label, values in scores.items():
        print(
            f"{label:<26}{min(values):7.1f}{np.median(values):8.1f}{TARGETS_DB.get(label, ''):>8}"
        )


def noisy_scene(megapixels):
    width = round((megapixels * 1.5e6) ** 0.5)
    rgb = cv2.resize(read_radiance(SCENES / "MtTamWest.exr").rgb, (width, width * 2 // 3))
    rgb *= 1 + 0.015 * np.random.default_rng(0).standard_normal(rgb.shape, np.float32)
    return Radiance(rgb)


def timed(function, *arguments):
    """Seconds on the clock, seconds of all cores together, and the result."""
    start, start_cpu = time.perf_counter(), time.process_time()
    result = function(*arguments)
    return time.perf_counter() - start, time.process_time() - start_cpu, result


def write_by_peer(path, name, pixels):
    """OpenCV, which has no EXR writer; for that, the library's default and NumPy's cast."""
    if name == "exr":
        OpenEXR.set_global_thread_count(cv2.getNumberOfCPUs())
        OpenEXR.File({}, {"RGB": pixels.astype(np.float16)}).write(str(path))
    else:
        cv2.imwrite(str(path), pixels, OPENCV_OPTIONS[name])
    sync(path)


def speed(folder, names, megapixels):
    radiance, small = noisy_scene(megapixels), noisy_scene(0.01)
    pictures = {t: tone_map(radiance, ToneSettings(), t) for t in (np.uint8, np.uint16)}
    columns = ("MB", "read s", "its CPU", "write s", "its CPU", "peer s", "its CPU", "speed-up")
    print(f"{megapixels:g} MP".ljust(10) + "".join(f"{column:>9}" for column in columns))
    for name in names:
        read_contents(write(folder, name, small, partial(tone_map, small, ToneSettings())))
        write_s, write_cpu_s, path = timed(write, folder, name, radiance, pictures.get)
        row = [path.stat().st_size / 1e6, *timed(read_contents, path)[:2], write_s, write_cpu_s]
        path.unlink()
        if name == "exr" or name in OPENCV_OPTIONS:
            picture = pictures[np.uint16 if name.endswith("16") else np.uint8]
            pixels = radiance.rgb if FORMATS[name].holds_radiance else picture
            peer_s, peer_cpu_s, _ = timed(write_by_peer, path, name, pixels)
            row += [peer_s, peer_cpu_s, peer_s / write_s]
            path.unlink()
        print(name.ljust(10) + "".join(f"{value:9.2f}" for value in row), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--only", choices=("quality", "speed"))
    parser.add_argument("--formats", type=lambda text: text.split(","), default=list(FORMATS))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.only != "speed":
            quality(Path(folder), arguments.formats)
        if arguments.only != "quality":
            speed(Path(folder), arguments.formats, arguments.megapixels)


if __name__ == "__main__":
    main()
