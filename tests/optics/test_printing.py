import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage

from bracketd.config.errors import InputError
from bracketd.pipeline.optics.kernels import disc
from bracketd.pipeline.optics.masks import mask_png
from bracketd.pipeline.optics.settings import SheetSettings
from bracketd.pipeline.optics.sheet import outlines, sizes_of

PX_PER_MM = 10
# No symmetry, open corners, a loose piece and a grey cell.
MASK = np.array(
    [[1, 1, 1, 0, 1], [1, 0, 1, 0, 0], [1, 1, 1, 0, 0.6], [0, 0, 0, 1, 0], [1, 1, 0, 0, 1]]
)
READERS = {
    "pdf": ["pdftoppm", "-r", "254", "-png", "-singlefile", "page.pdf", "page"],
    "svg": ["rsvg-convert", "-d", "254", "-p", "254", "-b", "white", "-o", "page.png", "page.svg"],
}


def extent_mm(region):
    return [(axis.max() - axis.min() + 1) / PX_PER_MM for axis in np.nonzero(region)]


@pytest.mark.parametrize(
    ("kind", "paper", "page_mm"), [("pdf", "A4", (297, 210)), ("svg", "letter", (279.4, 215.9))]
)
def test_other_readers_show_the_true_size(bracketd, tmp_path, kind, paper, page_mm):
    if not shutil.which(READERS[kind][0]):
        pytest.skip("needs Debian's poppler-utils and librsvg2-bin")
    (tmp_path / "$m$.png").write_bytes(mask_png(MASK))
    (tmp_path / "matplotlibrc").write_text("savefig.bbox: tight")
    options = ["--pupil", f"{20 * 2**0.5}mm", "--disc", 40, "--paper", paper, "-o", f"page.{kind}"]
    bracketd("aperture", "print", "$m$.png", *options, cwd=tmp_path)
    subprocess.run(READERS[kind], cwd=tmp_path, check=True)
    page = np.array(Image.open(tmp_path / "page.png").convert("L")) / 255
    assert np.divide(page.shape, PX_PER_MM) == pytest.approx(page_mm, abs=0.15)

    labels, _ = ndimage.label(page < 0.75, np.ones((3, 3)))
    blank, rulers = (labels == n for n in np.argsort(-np.bincount(labels.ravel()))[1:3])
    assert extent_mm(blank) == pytest.approx([40, 40], abs=0.25)
    assert extent_mm(rulers) == pytest.approx([104, 104], abs=0.25)  # With the ticks of the other.
    holes = ndimage.binary_fill_holes(blank) & ~blank
    assert extent_mm(holes) == pytest.approx([20, 20], abs=0.25)
    top, left = (axis.min() for axis in np.nonzero(holes))
    assert page[top + 20 : top + 200 : 40, left + 20 : left + 200 : 40] == pytest.approx(
        MASK, abs=0.02
    )


def test_a_cutter_follows_only_the_edges_between_open_and_opaque():
    cells = np.pad(MASK == 1, 1)
    edges = np.diff(cells, axis=0).sum() + np.diff(cells, axis=1).sum()
    assert sum(len(loop) - 1 for loop in outlines(MASK == 1)) == edges


def test_a_round_pattern_fills_the_pupil_and_corners_are_never_cut_off():
    assert sizes_of(disc(), SheetSettings(pupil="50/2")).width_mm == pytest.approx(25, rel=0.01)
    for sizes, words in (({}, "give --pupil"), ({"width": 20, "disc": 25}, r"28\.3 mm")):
        with pytest.raises(InputError, match=words):
            sizes_of(MASK, SheetSettings(**sizes))


def test_a_profile_prints_at_its_own_width(bracketd, tmp_path):
    assert "17.86 mm wide" in bracketd("aperture", "print", "coded-50mm", cwd=tmp_path).stdout
    assert {path.name for path in tmp_path.iterdir()} == {"coded-50mm.pdf", "coded-50mm.svg"}
