"""Time and memory of each operator at 24 MP, beside Luminance HDR's operator of the same name.

"Map" is tone mapping alone, the best of a few runs. "Command" is the whole process, from an
uncompressed EXR to a JPEG, the median of three runs, and is what compares with the peer.
"""

import argparse
import os
import tempfile
import time
from pathlib import Path

from bracketd.config.environment import with_numpy_defaults

os.environ.update(with_numpy_defaults())

import numpy as np
from measure import BRACKETD, measure
from tone_common import LUMINANCE_HDR, SCENES, load, require, write_radiance

from bracketd.pipeline.image import Radiance
from bracketd.pipeline.io.read import read_radiance
from bracketd.pipeline.tonemap.planes import resized
from bracketd.pipeline.tonemap.render import tone_map
from bracketd.pipeline.tonemap.settings import OPERATORS, ToneSettings, variants

# Arguments for the peer, where they are more than the name; None where it has no such operator.
PEER = {
    "guided": None,
    "laplacian": None,
    "linear": None,
    "reinhard02 local": "reinhard02 --tmoR02Scales true",
    "mantiuk06 equalisation": "mantiuk06 --tmoM06ContrastEqual true",
    "ashikhmin global": "ashikhmin --tmoAshSimple true",
    "pattanaik local": "pattanaik --tmoPatLocal true",
}


def make_scene(path, megapixels):
    """A real scene, enlarged, with a sensor's grain."""
    height = round((megapixels * 1e6 / 1.5) ** 0.5)
    rgb = resized(load(SCENES / "MtTamWest.exr", 2000).rgb, (height, height * 3 // 2))
    rgb = rgb * (1 + 0.02 * np.random.default_rng(0).standard_normal(rgb.shape, np.float32))
    write_radiance(path, np.maximum(rgb, 1e-5))


def mapping_s(radiance, settings):
    tone_map(Radiance(radiance.rgb[:64, :64]), settings)  # Imports and kernels.
    times = []
    while len(times) < 3 and sum(wall for wall, _ in times) < 2:
        start, cpu_start = time.perf_counter(), time.process_time()
        tone_map(radiance, settings)
        times.append((time.perf_counter() - start, time.process_time() - cpu_start))
    return min(times)


def peer_cells(label, source, limit_s, our_s):
    arguments = PEER.get(label, label.split()[0])
    if not arguments or not limit_s:
        return ""
    options = ["-l", source, "--tmo", *arguments.split(), "-o", source.with_name("peer.jpg")]
    command = ["timeout", limit_s, *LUMINANCE_HDR, *options]
    seconds, _, gigabytes, status, *_ = measure(*command, check=False, repeats=3)
    if status not in (0, 124):
        return f"{'failed':>9}"
    over = ">" if status else ""
    return f"{f'{over}{seconds:.1f}':>9}{gigabytes:9.2f}{f'{over}{seconds / our_s:.1f}x':>8}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=24)
    parser.add_argument("--operators", nargs="+", default=OPERATORS, choices=OPERATORS)
    parser.add_argument("--peer-limit", type=float, default=8, help="seconds; 0 leaves it out")
    arguments = parser.parse_args()
    require(*(["luminance-hdr-cli"] if arguments.peer_limit else []))
    print(f"{'Operator':<24}  Map s  CPU s  Command s    GB   Peer s  Peer GB  Faster")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder) / "scene.exr"
        make_scene(source, arguments.megapixels)
        radiance = read_radiance(source)
        os.sync()
        for label, settings in variants(ToneSettings()).items():
            operator, *mode = label.split()
            if operator not in arguments.operators:
                continue
            map_s, cpu_s = mapping_s(radiance, settings)
            options = ["--operator", operator, *(f"--param=mode={name}" for name in mode)]
            options += ["-o", source.with_suffix(".jpg")]
            seconds, _, gigabytes, *_ = measure(*BRACKETD, "tonemap", source, *options, repeats=3)
            peer = peer_cells(label, source, arguments.peer_limit, seconds)
            print(
                f"{label:<24}{map_s:7.2f}{cpu_s:7.2f}{seconds:11.2f}{gigabytes:6.2f}{peer}",
                flush=True,
            )


if __name__ == "__main__":
    main()
