"""Images, metadata and shortcuts for the tests of file formats and metrics."""

import json
import shutil
import subprocess
from datetime import datetime, timedelta, timezone

import cv2
import numpy as np
import pytest

from bracketd.pipeline.colour import LUMINANCE, linear_to_srgb
from bracketd.pipeline.image import Metadata, Radiance, SensorColour
from bracketd.pipeline.io.formats import FORMATS
from bracketd.pipeline.io.outputs import Output
from bracketd.pipeline.io.settings import OutputSettings
from bracketd.pipeline.io.write import write_outputs
from bracketd.pipeline.metrics.pu21 import display_gain, pu21_psnr

METADATA = Metadata(
    shutter_s=1 / 250,
    f_number=5.6,
    iso=200,
    focal_length_mm=35,
    make="Acme",
    model="Mark II",
    lens="35mm F1.4",
    artist="Zoë 夜",
    copyright="© 2026 Zoë",
    taken_at=datetime(2026, 3, 4, 5, 6, 7, 40000, timezone(timedelta(hours=-3, minutes=-30))),
    gps={
        1: "S",
        2: (33, 51, 36),
        3: "E",
        4: (151, 12, 36),
        5: b"\0",
        6: 58.0,
        27: b"ASCII\0\0\0GPS",
    },
)
COLOUR = SensorColour(
    white_balance=np.array([2.0, 1.0, 1.5]),
    to_rgb=np.array([[1.7, -0.6, -0.1], [-0.2, 1.5, -0.3], [0.0, -0.5, 1.5]]),
)


def scene(height=72, width=100):
    """Twelve stops from left to right, with smooth colour, grain and a lamp at the top left."""
    rng = np.random.default_rng(1)
    tints = rng.uniform(0.3, 1, (4, 5, 3)).astype(np.float32)
    rgb = cv2.resize(tints, (width, height)) * np.geomspace(0.004, 16, width)[:, None]
    rgb *= rng.uniform(0.95, 1.05, (height, width, 1))
    rgb[height // 8 : height // 4, width // 8 : width // 4] = (20, 14, 8)
    return rgb.astype(np.float32)


def picture_of(rgb, dtype=np.uint8):
    """A simple global tone mapping."""
    light = np.nan_to_num(rgb, posinf=1e30).clip(0, 1e30)
    shown = linear_to_srgb(light / (0.5 + light @ LUMINANCE)[..., None])
    return np.rint(shown * np.iinfo(dtype).max).astype(dtype)


def save(folder, name, radiance=None, picture=None, **settings):
    """Write one format, and return the file's path."""
    if not isinstance(radiance, Radiance):
        rgb = scene() if radiance is None else radiance
        radiance = Radiance(rgb, cd_m2_per_unit=250.0, metadata=METADATA)
    entry = FORMATS[name]
    output = Output(folder / f"{name}{entry.suffixes[0]}", entry)

    def make(dtype):
        return picture_of(radiance.rgb, dtype) if picture is None else picture

    write_outputs([output], radiance, make, OutputSettings(**settings))
    return output.path


def score_db(result, truth):
    gain = display_gain(truth)
    return pu21_psnr(result * gain, truth * gain)


def worst_error(result, truth):
    """The largest difference, as a share of its pixel's brightest channel."""
    assert result.shape == truth.shape
    return float((np.abs(result - truth).max(axis=2) / np.abs(truth).max(axis=2)).max())


def require(package, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is absent; install {package}")


def tool(package, *command):
    """Run a program of a Debian package, or skip the test."""
    require(package, command[0])
    return subprocess.run(list(map(str, command)), capture_output=True, check=True, timeout=120)


def exiftool(*paths):
    """Each file's tags, as numbers where they are such, with any complaint about its structure."""
    options = ("-json", "-n", "-validate", "-warning", "-all")
    return json.loads(tool("libimage-exiftool-perl", "exiftool", *options, *paths).stdout)
