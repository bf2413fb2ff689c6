"""Scene, lens and sensor together: files for any exposure, and the truth behind them.

rig = Rig(scene_of(radiance), lens=Lens(softness_px=0.8, vignetting_ev=0))
takes = rig.bracket(5, step_ev=2, shake_deg=0.6, shake_px=12)
paths = rig.write(takes, folder)
truth = rig.truth(takes[2])
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

import cv2
import numpy as np

from .files import Tags, develop, encode_dng, encode_jpeg
from .lens import Lens, defocus
from .motion import Ball, Headlights, Shake, soften_and_shake
from .pinhole import Pinhole
from .scene import Floats, Scene
from .sensor import Codes, Sensor, white_cd_m2

# By EXIF orientation: quarter turns anticlockwise from upright to stored, and then a mirror.
_STORED = {1: (0, 0), 2: (0, 1), 3: (2, 0), 4: (2, 1), 5: (3, 1), 6: (1, 0), 7: (1, 1), 8: (3, 0)}


@dataclass(frozen=True)
class Take:
    """One frame to shoot."""

    shutter_s: float
    """As tagged."""
    iso: float = 100.0
    f_number: float = 8.0
    true_shutter_s: float | None = None
    """How long the shutter really stays open, if that differs."""
    shake: Shake = field(default_factory=Shake)
    ball: Ball | None = None
    pinhole: Pinhole | None = None
    headlights: Headlights | None = None
    light: float = 1.0
    """A factor on the whole scene's brightness."""
    number: int = 0
    """Takes with different numbers, or settings, have independent noise."""
    taken_at: datetime = datetime(2025, 6, 21, 12)

    @property
    def time_s(self) -> float:
        return self.true_shutter_s or self.shutter_s

    @property
    def white_cd_m2(self) -> float:
        """The luminance that just reaches the sensor's tagged white."""
        return white_cd_m2(self.time_s, self.iso, self.f_number)


@dataclass(eq=False)
class Rig:
    """Equal rigs give equal bytes. Make a new one to change a part: it keeps its last image."""

    scene: Scene
    lens: Lens = field(default_factory=Lens)
    sensor: Sensor = field(default_factory=Sensor)
    seed: int = 0
    orientation: int = 1
    """The EXIF orientation of the files. Scene and truth are upright whatever it is."""
    jpeg_contrast: float = 0.5
    """See `files.tone_curve`."""
    jpeg_quality: int = 95
    compress_dng: bool = False
    manual_lens: bool = False
    """Whether the files lack f-number and focal length."""
    serial: str = "SIM0001"
    _defocused: tuple[float, Floats] | None = field(default=None, init=False, repr=False)
    _mosaic: tuple[object, Floats] | None = field(default=None, init=False, repr=False)

    def truth(self, take: Take) -> Floats:
        """What a perfect sensor behind this lens would record: upright Rec.709 in cd/m².

        Divide by `take.white_cd_m2` for a scale on which 1.0 is that frame's clipping point.
        """
        if self._defocused is None or self._defocused[0] != take.f_number:
            self._defocused = take.f_number, defocus(self.scene, self.lens, take.f_number)
        image = take.ball.over(self._defocused[1]) if take.ball else self._defocused[1]
        image = take.pinhole.over(image, self.lens, take.f_number) if take.pinhole else image
        image = take.headlights.over(image) if take.headlights else image
        image = soften_and_shake(image, self.lens.softness_px, take.shake)
        image *= self.lens.transmission(len(image), image.shape[1], take.f_number) * take.light
        return image

    def ball_mask(self, takes: Sequence[Take], seen_from: Take) -> np.ndarray:
        """The pixels of one frame that show a place where the ball was in any of `takes`."""
        height, width = self.scene.rgb_cd_m2.shape[:2]
        hidden = np.zeros((height, width), np.float32)
        for take in takes:
            hidden += take.ball.coverage(height, width) if take.ball else 0
        return cv2.warpAffine(hidden, seen_from.shake.matrix(height, width), (width, height)) > 0

    def mosaic_cd_m2(self, take: Take) -> Floats:
        """The light under each filter before noise and clipping, as the sensor lies."""
        view = take.f_number, take.shake, take.ball, take.pinhole, take.headlights, take.light
        if self._mosaic is None or self._mosaic[0] != view:
            turns, mirror = _STORED[self.orientation]
            stored = np.rot90(self.truth(take), turns)[:, :: -1 if mirror else 1]
            self._mosaic = view, self.sensor.mosaic(stored)
        return self._mosaic[1]

    def codes(self, take: Take) -> Codes:
        """The sensor's raw numbers."""
        seed = self.seed, take.number, round(take.time_s * 1e9), round(take.iso * take.f_number)
        mosaic = self.mosaic_cd_m2(take)
        return self.sensor.read_out(mosaic, take.white_cd_m2, take.iso, take.time_s, seed)

    def dng(self, take: Take) -> bytes:
        return encode_dng(
            self.codes(take), self.sensor, self._tags(take), compress=self.compress_dng
        )

    def jpeg(self, take: Take) -> bytes:
        picture = develop(self.codes(take), self.sensor, self.jpeg_contrast)
        return encode_jpeg(picture, self._tags(take), self.jpeg_quality)

    def write(self, takes: Sequence[Take], folder: Path, suffix: str = ".dng") -> list[Path]:
        """Shoot each take into a numbered `.dng` or `.jpg` file."""
        shoot = {".dng": self.dng, ".jpg": self.jpeg}[suffix]
        folder.mkdir(parents=True, exist_ok=True)
        paths = [folder / f"frame{index:02}{suffix}" for index in range(len(takes))]
        for path, take in zip(paths, takes, strict=True):
            path.write_bytes(shoot(take))
        return paths

    def bracket(
        self,
        count: int = 5,
        step_ev: float = 2.0,
        *,
        hold_percentile: float = 99.99,
        shake_deg: float = 0.0,
        shake_px: float = 0.0,
        moving: bool = False,
        time_error_ev: float = 0.0,
        f_number: float = 8.0,
    ) -> list[Take]:
        """Takes from short to long, the first just holding a percentile of the brightest channel.

        Shake and the error of the true times are uniform within ± the amounts given.
        """
        first = Take(1.0, f_number=f_number)
        top_cd_m2 = np.percentile(self.truth(first).max(axis=2), hold_percentile)
        shortest_s = float(first.white_cd_m2 / top_cd_m2)
        random = np.random.default_rng([self.seed, count])
        takes = []
        for index in range(count):
            shutter_s = shortest_s * 2 ** (index * step_ev)
            takes.append(
                replace(
                    first,
                    shutter_s=shutter_s,
                    true_shutter_s=shutter_s * 2 ** (time_error_ev * random.uniform(-1, 1)),
                    shake=random_shake(random, shake_deg, shake_px),
                    ball=Ball(0.25 + 0.5 * index / max(count - 1, 1)) if moving else None,
                    number=index,
                    taken_at=first.taken_at + timedelta(seconds=index),
                )
            )
        return takes

    def _tags(self, take: Take) -> Tags:
        return Tags(
            shutter_s=take.shutter_s,
            iso=take.iso,
            f_number=None if self.manual_lens else take.f_number,
            focal_length_mm=None if self.manual_lens else self.lens.focal_length_mm,
            taken_at=take.taken_at,
            orientation=self.orientation,
            serial=self.serial,
        )


def random_shake(random: np.random.Generator, degrees: float, px: float) -> Shake:
    """A shake whose angle and whose shift on each axis are uniform within ± these amounts."""
    return Shake(*(float(random.uniform(-1, 1)) * most for most in (degrees, px, px)))
