import cv2
import numpy as np
import pytest

from bracketd.drivers.sim.lens import Lens
from bracketd.drivers.sim.rig import Rig
from bracketd.drivers.sim.scene import scene_of
from bracketd.pipeline.metrics.pu21 import pu21_psnr


def _clouds(random, shape, sigma_px):
    noise = cv2.GaussianBlur(random.normal(size=shape), (0, 0), sigma_px)
    return noise / noise.std()


@pytest.fixture(scope="session")
def landscape():
    """Twelve stops of coloured light, with edges and texture at every size."""
    random, shape = np.random.default_rng(5), (320, 480)
    stops = np.linspace(-4.5, 4.5, shape[1]) + 0.6 * np.sign(_clouds(random, shape, 9))
    stops = stops + 0.3 * _clouds(random, shape, 1.5)
    colour = np.dstack([0.25 * _clouds(random, shape, 12) for _ in range(3)])
    return (100 * 2 ** (stops[:, :, None] + colour)).astype(np.float32)


@pytest.fixture
def rig(landscape):
    return Rig(scene_of(landscape), Lens(softness_px=0.8, vignetting_ev=0))


@pytest.fixture
def psnr():
    """PU21-PSNR after one overall gain, away from the border or within a mask."""

    def score(result, truth, mask=np.s_[24:-24, 24:-24]):
        truth = truth * (4000 / np.percentile(truth, 99.9))
        result = result * np.median(truth[result > 0] / result[result > 0])
        return pu21_psnr(result[mask].reshape(1, -1, 3), truth[mask].reshape(1, -1, 3))

    return score
