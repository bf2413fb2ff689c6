"""A Bayer sensor: colour filters, photon and read noise, black level, clipping, hot pixels."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .scene import Floats

Codes = NDArray[np.uint16]

BASE_ISO = 100.0
# From IEC 61966-2-1. The simulator keeps its own copy because it checks the pipeline's.
_REC709_TO_XYZ = np.array(
    [[0.412391, 0.357584, 0.180481], [0.212639, 0.715169, 0.072192], [0.019331, 0.119195, 0.950532]]
)
# Above this many electrons a Poisson count is as good as normal, which is quicker to draw.
_NORMAL_FROM_E = 40
_BAND_ROWS = 128


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """The defaults are those of a 14-bit full-frame body."""

    black_dn: int = 512
    white_dn: int = 16383
    """The white level that files claim."""
    clip_dn: int | None = None
    """Where the sensor really clips, if that is lower."""
    electrons_per_dn: float = 3.0
    """At ISO 100."""
    read_noise_e: float = 2.5
    """Noise before the amplifier, which grows with ISO."""
    converter_noise_dn: float = 1.2
    """Noise after it, which does not."""
    noise: bool = True
    hot_pixels: int = 0
    hot_e_per_s: float = 200_000.0
    """The leak of the hottest pixel; the others leak down to a tenth of that."""
    pattern: str = "RGGB"
    xyz_to_camera: tuple[tuple[float, float, float], ...] = (
        (0.68, -0.08, -0.09),
        (-0.45, 1.25, 0.22),
        (-0.08, 0.19, 0.62),
    )

    @property
    def neutral(self) -> NDArray[np.float64]:
        """The channels' responses to white; the largest is 1."""
        return np.asarray(self.from_rec709.sum(axis=1))

    @property
    def from_rec709(self) -> NDArray[np.float64]:
        matrix = np.array(self.xyz_to_camera) @ _REC709_TO_XYZ
        return np.asarray(matrix / matrix.sum(axis=1).max())

    @property
    def cell(self) -> list[tuple[int, int, int]]:
        """The row, column and channel of each filter of the 2 × 2 cell."""
        return [(i // 2, i % 2, "RGB".index(name)) for i, name in enumerate(self.pattern)]

    @property
    def range_dn(self) -> int:
        return self.white_dn - self.black_dn

    def mosaic(self, rgb: Floats) -> Floats:
        """The light that passes each pixel's filter, in the units of `rgb`."""
        values = np.empty(rgb.shape[:2], np.float32)
        for row, column, channel in self.cell:
            weights = self.from_rec709[channel].astype(np.float32)
            values[row::2, column::2] = rgb[row::2, column::2] @ weights
        return values

    def variance_dn2(self, signal_dn: np.ndarray, iso: float) -> np.ndarray:
        """The variance of a code that lies `signal_dn` above black, rounding included."""
        dn_per_e = iso / BASE_ISO / self.electrons_per_dn
        floor = (self.read_noise_e * dn_per_e) ** 2 + self.converter_noise_dn**2 + 1 / 12
        return np.asarray(signal_dn * dn_per_e + floor)

    def read_out(
        self, mosaic: Floats, white_level: float, iso: float, time_s: float, seed: Sequence[int]
    ) -> Codes:
        """Digitise a mosaic in which `white_level` fills the range. `seed[0]` is the body's."""
        dn_per_e = iso / BASE_ISO / self.electrons_per_dn
        electrons = mosaic * np.float32(self.range_dn / dn_per_e / white_level)
        where, leak_e_per_s = self.leaks(mosaic.size, seed[0])
        electrons.flat[where] += leak_e_per_s * time_s
        codes = np.empty(mosaic.shape, np.uint16)

        def digitise(top: int) -> None:
            rows = slice(top, top + _BAND_ROWS)
            # Far past clipping, more light changes nothing but could overflow.
            band = np.clip(electrons[rows], 0, 4 * self.white_dn / dn_per_e)
            random = np.random.default_rng([*seed, top])
            signal_dn = self._noisy_dn(band, dn_per_e, random) if self.noise else band * dn_per_e
            top_dn = self.clip_dn or self.white_dn
            codes[rows] = np.clip(np.rint(signal_dn) + self.black_dn, 0, top_dn)

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(digitise, range(0, len(codes), _BAND_ROWS)))
        return codes

    def leaks(self, pixels: int, seed: int) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """The flat index of each hot pixel, and its electrons a second."""
        random = np.random.default_rng([seed, pixels])
        where = random.choice(pixels, self.hot_pixels, replace=False)
        return where, self.hot_e_per_s * 10 ** random.uniform(-1, 0, self.hot_pixels)

    def _noisy_dn(self, mean_e: Floats, dn_per_e: float, random: np.random.Generator) -> np.ndarray:
        few = mean_e < _NORMAL_FROM_E
        variance_e2 = np.where(few, 0, mean_e) + self.read_noise_e**2
        mean_e[few] = random.poisson(mean_e[few])
        sigma_dn = np.sqrt(variance_e2 * dn_per_e**2 + self.converter_noise_dn**2)
        noise_dn = sigma_dn * random.standard_normal(mean_e.shape, np.float32)
        return np.asarray(mean_e * dn_per_e + noise_dn)


def white_cd_m2(time_s: float, iso: float, f_number: float) -> float:
    """The luminance that fills the sensor's range: the saturation speed of ISO 12232."""
    return 120.0 * f_number**2 / (iso * time_s)
