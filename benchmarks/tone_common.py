"""What the tone-mapping benchmarks share: sample scenes, and the peers' command lines."""

import shutil
import sys
from pathlib import Path

import cv2
import OpenEXR

from bracketd.pipeline.io.read import read_radiance
from bracketd.pipeline.tonemap.sheet import shrunk

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
SCENES = DATA / "scenes" / "openexr-radiance"
LUMINANCE_HDR = ["env", "QT_QPA_PLATFORM=offscreen", "luminance-hdr-cli"]


def require(*programs):
    """Stop with a reason unless the sample files and these programs are there."""
    if not DATA.is_dir():
        sys.exit("the sample files in ../shared/data are absent")
    if missing := [program for program in programs if not shutil.which(program)]:
        sys.exit(f"not found: {', '.join(missing)}; install pfstools, pfstmo and luminance-hdr")


def load(path, longer_px):
    return shrunk(read_radiance(path), longer_px)


def write_radiance(path, rgb):
    """PFM for pfstools, or EXR for Luminance HDR, which reads no PFM."""
    if path.suffix == ".exr":
        OpenEXR.File({"compression": OpenEXR.NO_COMPRESSION}, {"RGB": rgb}).write(str(path))
    else:
        cv2.imwrite(str(path), rgb[..., ::-1])
    return path


def read_rgb(path):
    return cv2.imread(str(path), cv2.IMREAD_UNCHANGED)[..., 2::-1]
