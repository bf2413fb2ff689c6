"""ColorVideoVDP, which needs the `perceptual` extra."""

import importlib.util
import shlex
import sys

import numpy as np

from ...config.errors import BracketdError, InputError
from ..image import Floats
from .pu21 import MAX_CD_M2

_LEAST_SIDE_PX = 16


def require_cvvdp() -> None:
    """Say how to install the extra, if it is missing."""
    if importlib.util.find_spec("pycvvdp") is None:
        raise BracketdError(
            "ColorVideoVDP needs the 'perceptual' extra; install it with: "
            f"{shlex.quote(sys.executable)} -m pip install cvvdp"
        )


def cvvdp_jod(test_cd_m2: Floats, truth_cd_m2: Floats) -> float:
    """Quality in just-objectionable differences: 10 if none can be seen.

    The viewer sits at twice the height of a 30-inch 4K display that reaches 10,000 cd/m².
    """
    require_cvvdp()
    if min(truth_cd_m2.shape[:2]) < _LEAST_SIDE_PX:
        raise InputError(f"ColorVideoVDP needs images of at least {_LEAST_SIDE_PX} pixels a side")
    import pycvvdp

    display = pycvvdp.vvdp_display_photo_eotf(
        MAX_CD_M2, contrast=2e6, source_colorspace="BT.709-linear"
    )
    metric = pycvvdp.cvvdp(
        display_name="standard_hdr_linear", display_photometry=display, quiet=True
    )
    test, truth = (np.clip(image, 0, MAX_CD_M2) for image in (test_cd_m2, truth_cd_m2))
    quality, _ = metric.predict(test, truth, dim_order="HWC")
    return float(quality)
