"""The same frames give the same bits, wherever their arrays lie and however threads interleave."""

from dataclasses import replace

import numpy as np
import pytest

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.stilllife.scene import still_life
from bracketd.pipeline import Recipe, ToneSettings, merge_frames, tone_map, write_image
from bracketd.pipeline.methods import DECONVOLVERS, FUSIONS
from bracketd.pipeline.tonemap.settings import variants


@pytest.fixture(scope="module")
def rig():
    return Rig(still_life(300, 200), Lens(softness_px=0.8))


def outcomes(make, runs=3):
    """The distinct results of several runs, each with the heap shifted by another 16 bytes."""
    ballast, results = [], set()
    for run in range(runs):
        ballast += [np.empty(size + 16 * run, np.uint8) for size in (2**k for k in range(10, 21))]
        results.add(make().tobytes())
    return len(results)


@pytest.mark.parametrize(("suffix", "runs"), [(".dng", 3), (".jpg", 8)])
def test_merging(rig, tmp_path, suffix, runs):
    paths = rig.write(rig.bracket(7, 1.5, shake_px=3), tmp_path, suffix)
    assert outcomes(lambda: merge_frames(paths)[0].rgb, runs) == 1


@pytest.mark.parametrize("method", FUSIONS)
def test_fusing(rig, tmp_path, method):
    paths = rig.write(rig.bracket(4, 2), tmp_path, ".jpg")
    recipe = Recipe(fusion={"method": method, "edges": 0.5})
    assert outcomes(lambda: merge_frames(paths, recipe)[0].rgb) == 1


@pytest.mark.parametrize("method", DECONVOLVERS)
def test_deblurring(rig, tmp_path, method):
    paths = rig.write(rig.bracket(3, 3), tmp_path, ".dng")
    write_image(psf := tmp_path / "psf.pfm", np.ones((5, 5, 3), np.float32))
    recipe = Recipe(deblur={"psf": psf, "method": method})
    assert outcomes(lambda: merge_frames(paths, recipe)[0].rgb) == 1


def test_finding_layers(rig, tmp_path):
    take = rig.bracket(5, 2)[1]
    paths = rig.write([replace(take, f_number=f) for f in (8.0, 2.0)], tmp_path, ".dng")
    assert outcomes(lambda: merge_frames(paths, Recipe(layers={}))[0].rgb) == 1


@pytest.mark.parametrize("name", variants(ToneSettings()))
def test_tone_mapping(rig, name):
    settings = variants(ToneSettings())[name]
    assert outcomes(lambda: tone_map(rig.scene.rgb_cd_m2, settings, bits=16), runs=2) == 1
