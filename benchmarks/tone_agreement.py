"""Compare each operator with pfstmo's or Luminance HDR's, at the same parameters.

Scenes are made grey, so that only the mapping of luminance is compared, and 1024 px long, so that
lengths in pixels mean the same. Differences are RMS in 8-bit sRGB levels: as they come, and after
the one gain and gamma that fit best, since the programs choose black and white differently.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import spearmanr
from tone_common import LUMINANCE_HDR, SCENES, load, read_rgb, require, write_radiance

from bracketd.cli.tone_options import tone_settings
from bracketd.pipeline.colour import LUMINANCE, linear_to_srgb, srgb_to_linear
from bracketd.pipeline.image import Radiance
from bracketd.pipeline.tonemap.planes import fitted, resized
from bracketd.pipeline.tonemap.render import tone_map

AVERAGE_CD_M2 = 50
# Our operator and parameters, and the peer's command.
CASES = {
    "reinhard02": "pfstmo_reinhard02",
    "reinhard02 mode=local": "pfstmo_reinhard02 --scales --phi 8",
    "reinhard05 light_adaptation=1": "pfstmo_reinhard05 --chromatic 0 --light 1",
    "drago exposure=1": "pfstmo_drago03",
    "durand base_contrast=148": "pfstmo_durand02 --sigma-s 20 --sigma-r 0.92 --base-contrast 5",
    "fattal gamma=0.8": "pfstmo_fattal02 --detail-level 2",
    "mantiuk06 contrast=0.3 output_contrast=200": "pfstmo_mantiuk06 --factor 0.3",
    "mantiuk06 mode=equalisation contrast=0.3 output_contrast=200": "pfstmo_mantiuk06 -e 0.3",
    "mantiuk08": "pfstmo_mantiuk08",
    "ashikhmin gamma=1 threshold=0.5": "--tmo ashikhmin --tmoAshSimple false --tmoAshEq2 true",
    "ashikhmin gamma=1 mode=global": "--tmo ashikhmin --tmoAshSimple true",
    "pattanaik": f"pfstmo_pattanaik00 --cone {AVERAGE_CD_M2} --rod {AVERAGE_CD_M2}",
    "pattanaik mode=local locality=1": "pfstmo_pattanaik00 --local",
}


def grey_scene(path):
    luminance = load(path, 1024).rgb @ LUMINANCE
    luminance = resized(luminance, fitted(luminance.shape, 1024))
    luminance = np.maximum(luminance, np.percentile(luminance[luminance > 0], 0.1))
    luminance *= AVERAGE_CD_M2 / np.exp(np.log(luminance).mean())
    return np.repeat(luminance[..., None], 3, axis=-1).astype(np.float32)


def peer_luminance(command, rgb, folder):
    """The peer's result as linear display luminance."""
    if command.startswith("--tmo"):
        source, result = write_radiance(folder / "scene.exr", rgb), folder / "peer.png"
        arguments = [*LUMINANCE_HDR, "-l", source, *command.split(), "-o", result]
        subprocess.run(arguments, check=True, capture_output=True)
        return read_rgb(result)[..., 1] / 255  # It writes this operator's output unencoded.
    source, result = write_radiance(folder / "scene.pfm", rgb), folder / "peer.pfm"
    stream = b""
    for stage in (["pfsinpfm", source], command.split(), ["pfsoutpfm", result]):
        stream = subprocess.run(stage, input=stream, check=True, capture_output=True).stdout
    values = np.nan_to_num(read_rgb(result)[..., 1])
    return srgb_to_linear(values) if "mantiuk08" in command else values


def differences(ours, theirs):
    ours, target = ours[::3, ::3].ravel(), linear_to_srgb(theirs[::3, ::3]).ravel()

    def error(fit):
        return 255 * (linear_to_srgb(fit[0] * (ours + 1e-9) ** fit[1]) - target).astype(float)

    best = least_squares(error, [1, 1], diff_step=1e-3, bounds=(1e-3, 100)).x
    rms = [np.sqrt(np.mean(error(fit) ** 2)) for fit in ([1, 1], best)]
    return *rms, spearmanr(ours, target).statistic


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--operators", nargs="+", help="default: all that have a peer")
    parser.add_argument("--scenes", nargs="+", default=["Bonita", "Desk", "MtTamWest"])
    arguments = parser.parse_args()
    require("pfsinpfm", "pfstmo_drago03", "luminance-hdr-cli")
    scenes = [grey_scene(SCENES / f"{name}.exr") for name in arguments.scenes]
    print(f"{'Operator':<62}{'RMS':>7}{'Fitted':>8}{'Rank r':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for case, command in CASES.items():
            operator, *parameters = case.split()
            if arguments.operators and operator not in arguments.operators:
                continue
            settings, rows = tone_settings(operator, param=parameters), []
            for rgb in scenes:
                picture = tone_map(Radiance(rgb, cd_m2_per_unit=1), settings, np.uint16)
                ours = srgb_to_linear(picture[..., 1] / 65535)
                rows.append(differences(ours, peer_luminance(command, rgb, Path(folder))))
            print("{:<62}{:7.1f}{:8.1f}{:8.4f}".format(case, *np.mean(rows, axis=0)), flush=True)


if __name__ == "__main__":
    main()
