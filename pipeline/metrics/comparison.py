"""Every metric that applies to a pair of images."""

from functools import cached_property

import numpy as np

from ..colour import LUMINANCE
from ..image import Floats
from ..io.contents import Contents, Picture
from ..io.pictures import linearised
from ..io.pixels import LARGEST, across_channels, finite, luminance, map_bands, subsample
from .classic import equalised, mse, psnr_db, ssim
from .perceptual import cvvdp_jod
from .pu21 import display_gain, pu21_encode, pu21_psnr, pu21_ssim
from .tmqi import tmqi_parts

PICTURE_WHITE_CD_M2 = 100.0
"""PU21 is scaled so that pictures on such a display score about as they do in plain PSNR."""

Scores = dict[str, float]


class Side:
    """One of the two images: its radiance if it has any, else its picture."""

    def __init__(self, contents: Contents) -> None:
        self.picture: Picture | None = None if contents.radiance else contents.picture
        if contents.radiance:
            self.light: Floats = map_bands(finite, contents.radiance.rgb)
        else:
            assert self.picture is not None
            self.light = linearised(self.picture)

    def values(self) -> Floats:
        """What the file stores: linear radiance, or a picture's codes from 0 to 1."""
        if self.picture is None:
            return self.light
        return np.divide(self.picture, np.iinfo(self.picture.dtype).max, dtype=np.float32)

    @cached_property
    def ranks(self) -> Floats:
        """Luminance with its histogram equalised."""
        return equalised(luminance(self.light))


class Comparison:
    """Two images of one size. The reference sets the peak and the display's brightness."""

    def __init__(
        self,
        reference: Contents,
        test: Contents,
        *,
        match_gain: bool,
        highlight_cd_m2: float | None,
    ) -> None:
        self.reference, self.test = Side(reference), Side(test)
        self.alike = (self.reference.picture is None) == (self.test.picture is None)
        """Both radiance or both pictures. If not, one is taken to be the other, tone-mapped."""
        self._highlight_cd_m2 = highlight_cd_m2
        self._gain = _gain(self.reference.light, self.test.light)
        self._match_gain = match_gain

    def scores(self, *, perceptual: bool = False) -> Scores:
        """The metrics by name. PSNR is infinite for equal images."""
        a, b = self.reference.ranks, self.test.ranks
        scores = {f"equalised_{name}": value for name, value in _classic(a, b, 1.0).items()}
        if not self.alike:
            return scores | self._tmqi()
        truth, test = self._displayed
        return {
            **self._plain(),
            **scores,
            "pu21_psnr_db": pu21_psnr(test, truth),
            "pu21_ssim": pu21_ssim(test, truth),
            **({"cvvdp_jod": cvvdp_jod(test, truth)} if perceptual else {}),
            "cd_m2_per_unit": self._cd_m2_per_unit,
            "gain_ev": float(np.log2(self._gain)),
        }

    def difference(self) -> tuple[Floats, str]:
        """How much each pixel differs, and the unit of that."""
        if not self.alike:
            return 100 * np.abs(self.reference.ranks - self.test.ranks), "% of equalised luminance"

        def distance(a: Floats, b: Floats) -> Floats:
            squares = (pu21_encode(a) - pu21_encode(b)) ** 2
            return np.asarray(np.sqrt(across_channels(np.add, squares) / 3))

        return map_bands(distance, *self._displayed), "PU21 units"

    @cached_property
    def _cd_m2_per_unit(self) -> float:
        if self.reference.picture is not None:
            return self._highlight_cd_m2 or PICTURE_WHITE_CD_M2
        if self._highlight_cd_m2:
            return display_gain(self.reference.light, self._highlight_cd_m2)
        return display_gain(self.reference.light)

    @cached_property
    def _displayed(self) -> tuple[Floats, Floats]:
        test_factor = self._cd_m2_per_unit / (self._gain if self._match_gain else 1)
        return _scaled(self.reference.light, self._cd_m2_per_unit), _scaled(
            self.test.light, test_factor
        )

    def _plain(self) -> Scores:
        a, b = self.reference.values(), self.test.values()
        if self.reference.picture is not None:
            return _classic(a, b, 1.0)
        peak = float(a.max(initial=0, where=a < LARGEST)) or 1.0
        return _classic(a, _scaled(b, 1 / self._gain) if self._match_gain else b, peak)

    def _tmqi(self) -> Scores:
        scene, shown = sorted(
            (self.reference, self.test), key=lambda side: side.picture is not None
        )
        light = np.where(np.abs(scene.light) < LARGEST, scene.light, np.float32(np.nan))
        parts = tmqi_parts(light, shown.values() * 255)
        return {
            "tmqi": parts.quality,
            "tmqi_structure": parts.structure,
            "tmqi_naturalness": parts.naturalness,
        }


def _classic(a: Floats, b: Floats, peak: float) -> Scores:
    error = mse(a, b)
    grey_a, grey_b = (image if image.ndim == 2 else image @ LUMINANCE for image in (a, b))
    return {"mse": error, "psnr_db": psnr_db(error, peak), "ssim": ssim(grey_a, grey_b, peak)}


def _gain(reference: Floats, test: Floats) -> float:
    """How much brighter the test image is: the median ratio, over the brighter half."""
    a, b = (luminance(subsample(image)).astype(float) for image in (reference, test))
    usable = (a >= np.median(a)) & (a > 0) & (b > 0)
    return float(np.median(b[usable] / a[usable])) if usable.any() else 1.0


def _scaled(light: Floats, factor: float) -> Floats:
    return map_bands(lambda band: np.clip(band * np.float64(factor), -LARGEST, LARGEST), light)
