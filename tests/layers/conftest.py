import cv2
import numpy as np
import pytest

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.motion import Shake
from bracketd.drivers.sim.rig import Rig, Take
from bracketd.drivers.sim.scene import Scene


class Table:
    """A disc before a panel before a wall, all of them patterned."""

    def __init__(self, blurs_px=(12, 0, -8), **rig):
        self.blurs_px = np.array(blurs_px, np.float32)
        y, x = np.ogrid[:144, :192]
        self.labels = ((x > 80) & (y > 30)).astype(np.uint8)
        self.labels[np.hypot(x - 100, y - 105) < 34] = 2
        cells = np.random.default_rng(1).lognormal(0, 0.6, (24, 32)).astype(np.float32)
        pattern = cv2.resize(cells, (192, 144), interpolation=cv2.INTER_NEAREST)
        colours = np.array([[60, 80, 120], [300, 240, 160], [50, 20, 15]], np.float32)
        rgb = colours[self.labels] * pattern[:, :, None]
        lens = Lens(focal_length_mm=100, focus_m=1.1, softness_px=0.8)
        at_infinity_px = lens.blur_px(np.array(np.inf), 2, 192)
        depths_m = lens.focus_m / (1 - self.blurs_px / at_infinity_px)
        self.rig = Rig(Scene(rgb, depths_m[self.labels]), lens, **rig)
        self.sharp = Rig(Scene(rgb), lens).truth(Take(1.0))

    def shoot(self, folder, suffix=".dng", equal=False):
        """f/8, f/4 and f/2. The first is shifted, and the last gets a fifth less light than due."""
        shutter_s = Take(1.0).white_cd_m2 / (2500 if equal else 12000)
        times_s = [shutter_s * ((n / 8) ** 2 if equal else 1) for n in (8, 4, 2)]
        takes = [
            Take(times_s[0], f_number=8, shake=Shake(0, 1.5, -0.5)),
            Take(times_s[1], f_number=4),
            Take(times_s[2], f_number=2, true_shutter_s=0.8 * times_s[2]),
        ]
        return self.rig.write(takes, folder, suffix)


@pytest.fixture(scope="session")
def table_of():
    return Table


@pytest.fixture(scope="session")
def table():
    return Table()


@pytest.fixture(scope="session")
def frames(table, tmp_path_factory):
    return table.shoot(tmp_path_factory.mktemp("apertures"))
