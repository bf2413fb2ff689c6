"""From settings to the PSFs of a picture: a file, a lens and a distance, or a lens and a search."""

from dataclasses import dataclass, field

import numpy as np

from ..colour import LUMINANCE
from ..image import Floats
from ..optics import kernels
from ..optics.profile import LensProfile
from .estimate import LEAST_WIDTH_PX, find_blur, half_turn_lead
from .psf import as_psf
from .tiling import Layer

FAR_M = 10_000.0
"""Stands for infinity, which neither JSON nor every image format holds."""
_WIDEST_SEARCH_PX = 120.0
_CLEARLY_TURNED = 0.015
_SHARP = np.ones((1, 1, 1), np.float32)


@dataclass(frozen=True)
class Blur:
    """What is to be undone. The maps are coarse, and only a lens has them."""

    layers: list[Layer]
    width_px: Floats | None = None
    distance_m: Floats | None = None
    warnings: list[str] = field(default_factory=list)


def given(psf: Floats, name: object, rgb: Floats) -> Blur:
    """The blur of a PSF file. Published kernels are often stored a half turn off."""
    if half_turn_lead(rgb[:, :, 1], psf) < _CLEARLY_TURNED:
        return Blur([Layer(psf)])
    advice = (
        f"{name}: the picture fits this PSF better turned by 180°; if the result rings, turn it"
    )
    return Blur([Layer(psf)], warnings=[advice])


@dataclass(frozen=True)
class Lens:
    """A profile as it was used for one picture."""

    name: str
    profile: LensProfile
    f_number: float | None
    shape: tuple[int, int]

    def psf(self, width_px: float) -> Floats:
        """For a signed width of blur."""
        taps = kernels.kernel_of(self.profile, width_px, self.f_number)
        return as_psf(taps, f"lens {self.name} at {width_px:.1f} px of blur")

    def _iris_warnings(self) -> list[str]:
        widest = self.profile.f_number
        if self.profile.mask is None or (self.f_number or 0) < 1.2 * widest:
            return []
        return [
            f"at f/{self.f_number:g} the iris hides the outside of the mask of lens {self.name}; "
            f"shoot at f/{widest:g} or wider, or give the f-number if the tag is wrong"
        ]

    def at(self, distance_m: float) -> Blur:
        """The blur of a subject at a known distance."""
        width_px = kernels.blur_px(self.profile, distance_m, self.f_number)
        taps = kernels.kernel_of(self.profile, width_px, self.f_number)
        psf = as_psf(taps, f"lens {self.name} at {distance_m:g} m", self.shape)
        width, distance = np.array([width_px, min(distance_m, FAR_M)], np.float32)[:, None, None]
        return Blur([Layer(psf)], width, distance, self._iris_warnings())

    def found_in(self, rgb: Floats, *, per_region: bool) -> Blur:
        """The blur that a picture shows, for subjects from half the focus distance to infinity."""
        far_px = kernels.blur_px(self.profile, np.inf, self.f_number)
        limit_px = min(far_px, _WIDEST_SEARCH_PX)
        found = find_blur(rgb @ LUMINANCE, self.psf, limit_px, limit_px, per_region=per_region)
        widths, warnings = np.unique(found.width_px), self._iris_warnings()
        if not widths.any():
            warnings.append(
                f"no blur of lens {self.name} between {LEAST_WIDTH_PX:g} and {limit_px:.0f} px "
                "shows in the picture, so it was left as it is; give the distance to deblur it"
            )
        if not found.side_known:
            warnings.append(
                "the blur looks the same on both sides of the focus; the far side was assumed"
            )
        shares = [(found.width_px == width).astype(np.float32) for width in widths]
        layers = [
            Layer(self.psf(float(width)) if width else _SHARP, share if len(widths) > 1 else None)
            for width, share in zip(widths, shares, strict=True)
        ]
        distance_m = kernels.distance_m(self.profile, found.width_px, self.f_number)
        return Blur(layers, found.width_px, np.minimum(distance_m, np.float32(FAR_M)), warnings)
