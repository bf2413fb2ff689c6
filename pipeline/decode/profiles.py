"""The colour space that a picture declares, in an ICC profile or in EXIF."""

import numpy as np
from PIL.ExifTags import IFD, Base, Interop

from ..colour import REC709_XY, XYZ_TO_REC709, rgb_to_xyz, srgb_to_linear
from ..image import Doubles, Floats
from .exif import Tags

_ADOBE_RGB_XY = ((0.64, 0.33), (0.21, 0.71), (0.15, 0.06))
_ADOBE_RGB_GAMMA = 563 / 256
_RAMP = np.linspace(0, 1, 4096, dtype=np.float32)


def colour_space(profile: bytes | None, tags: Tags) -> tuple[Doubles | None, Floats | None]:
    """Return the matrix to Rec.709 and the curve to linear; None where either is sRGB's."""
    if profile:
        return _from_profile(profile)
    # Cameras embed no profile: this pair of tags is how they say Adobe RGB.
    index = tags.get(IFD.Interop, {}).get(Interop.InteropIndex)
    if tags.get(Base.ColorSpace) == 0xFFFF and index == "R03":
        return XYZ_TO_REC709 @ rgb_to_xyz(_ADOBE_RGB_XY), _RAMP**_ADOBE_RGB_GAMMA
    return None, None


def _from_profile(profile: bytes) -> tuple[Doubles | None, Floats | None]:
    """Have Little CMS convert the three primaries and a grey ramp."""
    import imagecodecs

    linear_rec709 = imagecodecs.cms_profile(
        "rgb", whitepoint=[0.3127, 0.3290], primaries=np.ravel(REC709_XY).tolist(), gamma=1.0
    )
    probes = np.vstack([np.eye(3), np.repeat(_RAMP[:, None], 3, axis=1)]).astype(np.float32)
    try:
        linear = imagecodecs.cms_transform(
            probes[None], profile, linear_rec709, colorspace="rgb", outcolorspace="rgb", intent=1
        )[0]
    except (imagecodecs.CmsError, ValueError):
        return None, None  # Viewers ignore a damaged profile too.
    matrix, curve = linear[:3].T.astype(float), linear[3:, 1]
    return (
        None if np.allclose(matrix, np.eye(3), atol=0.003) else matrix,
        None if np.allclose(curve, srgb_to_linear(_RAMP), atol=0.001) else curve,
    )
