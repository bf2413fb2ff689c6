import io

import numpy as np
import pytest
from camera_rigs import StillClock, VirtualBench
from PIL import Image

from bracketd.config.camera import CameraSettings, SimulatorSettings
from bracketd.drivers.connect import open_camera


@pytest.fixture(scope="session")
def seed_jpeg():
    file = io.BytesIO()
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (48, 64, 3), "u1")).save(file, "JPEG")
    return file.getvalue()


@pytest.fixture(scope="session")
def virtual(tmp_path_factory, seed_jpeg):
    bench = VirtualBench(tmp_path_factory.mktemp("virtual"), seed_jpeg)
    yield bench
    bench.close()


@pytest.fixture
def clock():
    return StillClock()


@pytest.fixture
def simulated(tmp_path, clock):
    """Open, or open again, one tiny simulated body. Keywords are the simulator's settings."""

    def open_body(camera=None, **simulator):
        return open_camera(
            CameraSettings(port="sim", **(camera or {})),
            SimulatorSettings(width=96, height=64, **simulator),
            state_dir=tmp_path,
            clock=clock,
        )

    return open_body
